"""Student's t as a critical value, for the limits that hold at one point alone."""

from conftube._claims.critical import Critical, CriticalOptions, pointwise_critical


def t_critical(level: float, df: float, side: str) -> Critical:
    """The t quantile for a two-sided limit ("both") or a one-sided one ("lower" or "upper")."""
    # The value is exact, so the options of a simulation are never read.
    options = CriticalOptions(level, given=None, method="exact", tol=1e-3, seed=0, threads=0)
    return pointwise_critical(options, 1, df, side)
