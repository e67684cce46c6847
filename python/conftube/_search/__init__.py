"""The one search of a domain. It hands the core rows, ranges and breakpoints."""
