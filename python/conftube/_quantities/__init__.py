"""Quantities: what is estimated at each point, as a value and a gradient in the coefficients.

`quantity` has the interface and the mean. The others are the slope, differences, averages and
listed contrasts. `columns` has the further columns that only the search of a domain needs.
"""
