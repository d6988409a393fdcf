"""Helpers that know nothing of EPP."""
