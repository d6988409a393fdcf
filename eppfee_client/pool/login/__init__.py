"""Logging in: negotiation, passwords, and the search for services that are refused."""
