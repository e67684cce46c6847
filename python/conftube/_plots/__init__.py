"""Draws pictures that are given as plain data. It knows no result."""
