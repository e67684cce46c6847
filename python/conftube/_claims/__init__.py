"""Claims: how limits follow from a critical value, and how that critical value is found.

`claim` has the confidence claim, on which the others build, and `shares` has the percentile and
tolerance claims. `critical` asks the core for a critical value, and holds the answer.
"""
