"""Checks, limits, printing and files: what every layer needs."""
