"""`eppfee check`, with its input and its output."""
