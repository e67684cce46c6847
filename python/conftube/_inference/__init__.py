"""Tests, regions, diagnostics, robust fits and the bootstrap."""
