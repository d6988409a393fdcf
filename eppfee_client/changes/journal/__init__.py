"""Orders that survive a crash: what was meant, what was sent, and how it ended."""
