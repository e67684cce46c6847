"""Takes over a model that statsmodels has fitted.

1. `adapters` has a small function for each of its model classes, which says what was `estimated`.
   `uncertainty` reads the kind of covariance and finds its degrees of freedom, and `convergence`
   helps where the library does not say whether the fit converged.
2. `engines` reads the terms and codings that patsy or formulaic recorded for the fit.
3. `atoms` and `design` turn those into a design of ours that has the library's own columns.
4. `imported` puts them together, and passes the model through the guards.
"""
