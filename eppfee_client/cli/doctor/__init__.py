"""`eppfee doctor`: trying an account step by step."""
