"""Systems with known rules, for `benches/discover.py`."""
