"""Claims: how limits follow from a constant, and how that constant is found."""
