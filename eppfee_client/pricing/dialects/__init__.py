"""One file for each family of pricing extensions, and one row for each version."""
