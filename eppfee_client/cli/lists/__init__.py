"""`eppfee list`."""
