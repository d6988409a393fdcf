"""`eppfee decode`, with its input."""
