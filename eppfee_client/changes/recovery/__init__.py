"""Working out from look-ups whether a command whose reply was lost took effect."""
