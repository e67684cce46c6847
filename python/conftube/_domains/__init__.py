"""Domains: the covariate values at which a claim holds."""
