"""Quantities: maps from values of the covariates to rows of coefficients."""
