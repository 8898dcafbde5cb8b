"""All code that touches Numba's internals. Start with `kernel.py`, then `bundle.py`."""
