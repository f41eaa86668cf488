"""One module or folder per method, behind the protocol in `protocol.py`."""
