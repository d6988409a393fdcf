"""Many names in few commands: sharing, streaming, batch size, and why a batch failed."""
