"""Domains: the covariate values at which a claim holds.

`stated` has the classes that users write. `reading` checks one of those against a fit's variables,
and turns it into the `Domain` of `domain`, which is all that the rest of the package sees.
"""
