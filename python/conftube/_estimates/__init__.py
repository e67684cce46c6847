"""Estimates: coefficients, a root of their covariance, degrees of freedom and a link."""
