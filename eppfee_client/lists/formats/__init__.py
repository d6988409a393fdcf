"""Premium lists, unavailable-name lists and files of names: read, validate, write."""
