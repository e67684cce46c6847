"""The results that users hold, and the functions that make them from a fit."""
