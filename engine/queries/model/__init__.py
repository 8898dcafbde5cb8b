"""The plain data that queries take (`requests.py`) and return (the other modules)."""
