"""The parts of `card.py`."""
