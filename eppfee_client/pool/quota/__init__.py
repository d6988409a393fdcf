"""Pacing: on one host, and through Redis."""
