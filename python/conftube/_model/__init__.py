"""From a formula and a table to a least squares solution, as plain data."""
