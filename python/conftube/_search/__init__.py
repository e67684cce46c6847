"""From a quantity over a domain to what the core can search.

A quantity has a *row* of multipliers for the coefficients at each point of the domain. That row
times the estimate's *whitener*, a square root of the coefficients' covariance, is the point's
*direction*, whose length is the standard error there.

- `geometry` describes all of a domain's directions, with the sets of `directions`.
- `curved_domain` prepares rows that are not linear in the covariates for the core's tables.
- `random_search` finds a maximum over a domain that is too intricate for tables.
- `spans` has the directions of a band that holds at every covariate value.
- `crossings` and `inversion` find where functions of one covariate cross given values.
- `jumps` refuses a slope where the formula jumps.
"""
