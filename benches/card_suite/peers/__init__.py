"""The same learning in other GPU tools. `worker.py` runs one of them in a process of its own."""
