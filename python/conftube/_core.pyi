"""The compiled core, which src_cpp/pybind binds.

It is private, and trusts its callers to check shapes and types. Wherever they occur, `threads` is 0
for the default number, `progress` is called with the fraction of the work that is done, and the
draws `first` to `last` exclude the last. `directions` is a `Directions` of _search/directions.py.
"""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

# The build, the processor and the threads.

def has_openmp() -> bool:
    """Says whether the core was built with OpenMP, which it asks for the default thread count."""

def instruction_set() -> str:
    """Returns the name of the instruction set whose kernels are in use."""

def instruction_sets() -> list[str]:
    """Returns the names of the instruction sets that this build and this processor can run."""

def use_instruction_set(name: str, /) -> None:
    """Switches to the kernels of one of those instruction sets."""

def default_threads() -> int:
    """Returns the number of threads that threads=0 stands for."""

def cpu_quota(root: str, /) -> int:
    """Returns the processors that the control group allows, or 0. `root` prefixes each path."""

# Kernels and distributions (pybind/kernels.cpp).

def elementary(function: int, x: _Array, /) -> _Array:
    """Applies a vector function, for tests: 0 is log, 1 is exp, and 2 is the sine near zero."""

def variates(kind: int, shape: float, size: int, seed: int, threads: int, /) -> _Array:
    """Draws variates, for tests: kind 0 is uniform, 1 is normal, and 2 is gamma of this shape."""

def variate_floor(normals: int, gammas: int, shape: float, size: int, threads: int, /) -> _Array:
    """Adds up so many variates in each draw, which times the least that a kernel could cost."""

def wishart(df: float, scale: _Array, size: int, seed: int, threads: int, out: _Array, /) -> None:
    """Fills `out` with `size` Wishart matrices."""

def largest_roots(
    p: int, m: int, n: float, size: int, seed: int, threads: int, out: _Array, /
) -> None:
    """Fills `out` with largest roots, for p responses and m and n degrees of freedom."""

def eigvalsh(a: _Array, b: _Array, threads: int, out: _Array, /) -> None:
    """Fills `out` with the ascending eigenvalues of a stack of symmetric pencils (a, b)."""

def project_cone(constraints: _Array, z: _Array, threads: int, out: _Array, /) -> None:
    """Fills `out` with the projection of each row of z on the cone {s: constraints s <= 0}."""

def largest_root_function(p: int, m: int, n: float, what: str, at: _Array, /) -> _Array:
    """Evaluates the largest root's distribution: "logcdf", "logsf", "logpdf", "ppf" or "isf"."""

def wilks_tail(minus_log: float, p: int, m: int, n: float, /) -> float:
    """Returns the probability that minus the logarithm of Wilks' statistic passes `minus_log`."""

def f_sf(f: float, df1: float, df2: float, /) -> float:
    """Returns the upper tail probability of the F distribution. `df2` may be infinite."""

def f_isf(tail: float, df1: float, df2: float, /) -> float:
    """Returns the value of F that has this upper tail probability."""

def same_tail(t: _Array, df: _Array, other_df: _Array, /) -> _Array:
    """Returns each t on `other_df` that has the tail which this t has on `df`. All are vectors."""

# Curved domains (pybind/search.cpp).

class TooIntricate(Exception):
    """The rows of a curved domain vary in a way that no table of bearable size can follow."""

def tabulate(curved_domain: Any, /) -> list[tuple[_Array, _Array, Any, _Array]]:
    """Returns the fields of a `SurfaceSet` for each piece of a `CurvedDomain`."""

def trace(curved_domain: Any, /) -> tuple[list[float], list[bool]]:
    """Returns a mesh along a domain's one axis, and for each value if no jump follows it."""

def positive_intervals(
    mesh: Sequence[float], heights: Callable[[_Array], _Array], noise_share: float, /
) -> list[list[float]]:
    """Returns the closed intervals on which `heights` is positive. The mesh must follow it.

    Changes of sign that crowd within `noise_share` of a gap of the mesh are located only roughly.
    """

def from_polar(coordinates: _Array, /) -> _Array:
    """Returns the point of the unit ball with these polar coordinates, the radius first."""

# Critical values and suprema (pybind/critical.cpp).

def critical(
    directions: Any,
    responses: int,
    df: float,
    level: float,
    given: float | None,
    observed: Sequence[float],
    method: int,
    tolerance: float,
    seed: int,
    threads: int,
    progress: Callable[[float], None] | None,
    /,
) -> dict[str, Any]:
    """Finds the critical value over a `Directions`, or the level of a `given` one.

    `method` is a position in METHODS of _claims/critical.py. The dict has "value", "stderr",
    "level", "level_stderr", "exact", "route", "draws", "converged", "conservative" and "trace",
    and under "tails" a probability with its standard error for each `observed` statistic.
    """

def share_critical(
    directions: Any,
    kind: str,
    numbers: Sequence[float],
    df: float,
    level: float,
    given: float | None,
    tolerance: float,
    seed: int,
    threads: int,
    progress: Any,
    /,
) -> dict[str, Any]:
    """Simulates the critical value of a band for a share of cases, in a dict like `critical`'s.

    For the kind "tolerance", `numbers` are the content and the root of the rank. For "percentile",
    the one number is the normal quantile of the share.
    """

def maximum(directions: Any, errors: _Array, slope: float | None, /) -> tuple[float, int, _Array]:
    """Returns the largest standardised error over the directions, for one matrix of errors.

    With a `slope` it maximises the error's size plus that many standard errors. It also returns the
    number of the surface that holds the maximum and the location there, or -1 if none does.
    """

def suprema(directions: Any, errors: _Array, threads: int, /) -> _Array:
    """Returns the largest standardised error over the directions, for each matrix of a stack."""

def wild_suprema(
    directions: Any,
    basis: _Array,
    residuals: _Array,
    codes: _Array | None,
    power: float,
    scale: float,
    six_points: bool,
    draws: int,
    seed: int,
    threads: int,
    progress: Any,
    /,
) -> _Array:
    """Returns the largest studentized error over the directions, in each wild resample."""

def expected_sd_ratio(df: float, /) -> float:
    """Returns E(s / sigma), for an s with these degrees of freedom."""

def content_radii(at: _Array, content: float, /) -> _Array:
    """Returns, for each t in `at`, the r for which P(|N(t, 1)| <= r) is the content."""

def tolerance_factors(lengths: _Array, content: float, df: float, level: float, /) -> _Array:
    """Returns exact two-sided tolerance factors, for these standard errors over sigma."""

# Fits and tests (pybind/linear.cpp).

def least_squares(x: _Array, y: _Array, weights: _Array | None, /) -> dict[str, Any]:
    """Fits by QR. The dict has "kept", "factor", "effects", "error_factor" and "dependent" as a
    `Solution` has them, and "coefficients" for the kept columns alone."""

def solve_lower(lower: _Array, right: _Array, /) -> _Array:
    """Solves lower @ x = right, for a lower triangular matrix."""

def solve_upper(upper: _Array, right: _Array, /) -> _Array:
    """Solves upper @ x = right, for an upper triangular matrix."""

def cluster_scores(
    basis: _Array, residuals: _Array, codes: _Array | None, power: float, threads: int, /
) -> tuple[_Array, int, tuple[_Array, _Array, _Array]]:
    """Returns each cluster's scores for a sandwich, and the first cluster of leverage 1, or -1.

    Last come the clusters' axes, leverages and starts, which are empty without `codes`.

    Without `codes`, each row is a cluster. `power` sets the correction for leverage: 0 for none,
    1/2 for Bell and McCaffrey's, and 1 for leaving the cluster out.
    """

def satterthwaite_df(
    axes: _Array, leverages: _Array, starts: _Array | None, power: float, directions: _Array, /
) -> _Array:
    """Returns a sandwich's degrees of freedom for each column of `directions`."""

def hotelling_df(
    axes: _Array,
    leverages: _Array,
    starts: _Array | None,
    power: float,
    directions: _Array,
    responses: int,
    /,
) -> tuple[float, float]:
    """Returns its degrees of freedom and its bias, for orthonormal directions taken together."""

def robust_covariance(
    rows: _Array, method: int, threads: int, /
) -> tuple[_Array, _Array, _Array, _Array]:
    """Returns the centre, the scatter, which rows were kept, and all squared distances.

    Method 0 is FCH, 1 is RFCH and 2 is RMVN.
    """

def tests(
    hypothesis: _Array,
    error_factor: _Array,
    df: float,
    large_sample_df: float,
    simulate: bool,
    draws: int,
    seed: int,
    threads: int,
    /,
) -> tuple[_Array, list[tuple[Any, ...]]]:
    """Runs the tests of Pillai, Wilks, Hotelling and Lawley, and Roy, on factors of H and E.

    It returns the roots, and for each test (statistic, f, df1, df2, p_approx, p, source, p_error).
    The source of p is 0 for exact, 1 for approximate and 2 for simulated.
    """

def wilks_test(roots: _Array, responses: int, rank: int, df: float, /) -> tuple[float, ...]:
    """Returns Wilks' test from some of the roots, as (statistic, f, df1, df2, p)."""

def test_thresholds(
    responses: int,
    rank: int,
    df: float,
    large_sample_df: float,
    alpha: float,
    exact_traces: bool,
    /,
) -> list[float]:
    """Returns the values past which the four tests reject, with Wilks' as minus its logarithm."""

# Simulated data sets and resamples (pybind/study.cpp).

def levels(
    rows: int,
    coefficients: _Array,
    basis: _Array | None,
    rotations: Sequence[_Array],
    distribution: int,
    thresholds: _Array,
    seed: int,
    first: int,
    last: int,
    threads: int,
    /,
) -> _Array:
    """Counts how often each test passes each threshold, in simulated data sets `first` to `last`.

    The errors' `distribution` is 0 for normal, 1 for a mixture, 2 for Student's t and 3 for
    lognormal. Without a `basis`, each data set has fresh normal covariates.
    """

def coverage(
    basis: _Array,
    mixing: _Array,
    distribution: int,
    directions: Any,
    batch_size: int,
    critical: float,
    quantile: float,
    seed: int,
    first: int,
    last: int,
    threads: int,
    /,
) -> _Array:
    """Simulates data sets `first` to `last`, with `distribution` as for `levels`.

    It returns how many were covered, and the sum and the sum of squares of their half-widths.
    """

def rejections(
    mean: _Array, df: float, thresholds: _Array, seed: int, first: int, last: int, threads: int, /
) -> _Array:
    """Counts how often each test passes each threshold, in noncentral Wishart draws."""

def fits(
    basis: _Array,
    responses: int,
    pool: _Array | None,
    with_cross_product: bool,
    batches: int,
    batch_size: int,
    draws: int,
    seed: int,
    threads: int,
    /,
) -> tuple[_Array, _Array, _Array]:
    """Fits normal errors, or rows drawn from `pool`, on an orthonormal basis.

    For each draw it returns Q'errors, the residuals' cross-product if that is wanted, and the means
    of `batches` batches of further errors.
    """

def refits(
    kind: int,
    x: _Array,
    y: _Array,
    noise: _Array,
    screened: Sequence[int] | None,
    draws: int,
    seed: int,
    threads: int,
    /,
) -> tuple[_Array, _Array, int]:
    """Bootstraps with a new fit for each resample: kind 0 residual, 1 parametric, or 2 of cases.

    It returns the coefficients, the error covariances, and how many resamples were drawn again.
    With `screened` columns, each fit is robust.
    """
