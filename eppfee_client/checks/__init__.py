"""Many names in few commands: one scheduler, and the search for why a check failed."""
