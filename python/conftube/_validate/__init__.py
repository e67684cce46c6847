"""The checks of an installed build that ``conftube validate`` runs.

Each module makes one table, with a row for each check and a column ``passed``:

- `published` compares our numbers with values printed in the literature.
- `coverage` simulates whole data sets, to find the coverage of bands and the level of tests.
- `curved` holds the search of curved domains against an independent one, in `witness`.
- `claims` finds the coverage of the other kinds of claim, with limits written out from their
  definitions.

`settings` holds what the simulations share, and the rule by which they pass.
"""

import pandas as pd

from conftube import _core
from conftube._support import checks
from conftube._validate.claims import check_claims
from conftube._validate.coverage import check_coverage, check_levels
from conftube._validate.curved import check_curved_domains
from conftube._validate.published import check_published_values
from conftube._validate.settings import Settings

# With this many runs a coverage passes anywhere from about 92% to 98%. Fewer would prove little.
_LEAST_RUNS = 1000


def validate(
    runs: int, seed: int, threads: int | None, factor: float, peers: bool
) -> dict[str, pd.DataFrame]:
    """Run every check, and return the tables by name.

    `Settings` explains the first four arguments. `peers` adds the coverage and the width of other
    methods' bands, for comparison.
    """
    settings = Settings(
        runs=checks.whole(runs, "runs", _LEAST_RUNS),
        seed=seed,
        threads=threads,
        factor=checks.positive(factor, "The constants' factor"),
    )
    return {
        "published": check_published_values(),
        "coverage": check_coverage(settings, peers),
        "curved": check_curved_domains(settings),
        "claims": check_claims(settings),
        "levels": check_levels(settings),
    }


def build() -> str:
    """Describe the build that is being checked, as in "avx2 kernels, with OpenMP"."""
    openmp = "with OpenMP" if _core.has_openmp() else "without OpenMP"
    return f"{_core.instruction_set()} kernels, {openmp}"
