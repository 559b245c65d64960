"""The master problem MP. Others see only `interface.py`; `robust.py` puts the parts together."""
