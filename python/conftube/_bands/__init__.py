"""Bands and tubes: a domain becomes directions, and directions a constant."""
