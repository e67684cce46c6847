"""Where the regression functions of groups differ (Liu, Jamshidian and Zhang 2004)."""

from collections.abc import Mapping
from typing import Any

from conftube._bands.critical import CriticalOptions
from conftube._bands.family import Claim
from conftube._compare.comparison import Comparison
from conftube._compare.groups import choose_pairs, read_groups


def compare(
    formula: Any,
    table: Any = None,
    by: str | None = None,
    over: Any = None,
    *,
    control: Any = None,
    pairs: str = "all",
    level: float = 0.95,
    side: str = "both",
    shape: str = "hyperbolic",
    method: str = "auto",
    tol: float = 1e-3,
    seed: int = 0,
    threads: int | None = None,
    weights: Any = None,
    functions: Mapping[str, Any] | None = None,
) -> Comparison:
    """Simultaneous bands or tubes for the differences between groups, with a pooled covariance.

    The groups are the levels of the column ``by``; or ``table`` is a dict or list of tables or
    paths; or ``formula`` is a dict or list of fits. ``pairs`` is "all" or "successive", and
    ``control`` compares each group with that one. A difference is the later group minus the
    earlier, or minus the control. The other options are those of ``Fit.band``.
    """
    request = CriticalOptions.read(level, None, method, tol, seed, threads)
    groups = read_groups(formula, table, by, weights, functions)
    form = Claim.read(len(groups.together.responses), side, shape)
    return Comparison(groups, choose_pairs(groups, pairs, control), over, form, request)
