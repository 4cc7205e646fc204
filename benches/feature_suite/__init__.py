"""The parts of `benches/features.py`."""
