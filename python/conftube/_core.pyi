from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def has_openmp() -> bool: ...
def instruction_set() -> str: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str, /) -> None: ...
def elementary(function: int, x: _Array, /) -> _Array: ...
def variates(kind: int, shape: float, size: int, seed: int, threads: int, /) -> _Array: ...
def variate_floor(
    normals: int, gammas: int, shape: float, size: int, threads: int, /
) -> _Array: ...
def wishart(
    df: float, scale: _Array, size: int, seed: int, threads: int, out: _Array, /
) -> None: ...
def largest_roots(
    p: int, m: int, n: float, size: int, seed: int, threads: int, out: _Array, /
) -> None: ...
def eigvalsh(a: _Array, b: _Array, threads: int, out: _Array, /) -> None: ...
def project_cone(constraints: _Array, z: _Array, threads: int, out: _Array, /) -> None: ...
def default_threads() -> int: ...
def cpu_quota(root: str, /) -> int: ...
def root_law(p: int, m: int, n: float, what: str, at: _Array, /) -> _Array: ...
def wilks_tail(minus_log: float, p: int, m: int, n: float, /) -> float: ...
def f_sf(f: float, df1: float, df2: float, /) -> float: ...
def f_isf(tail: float, df1: float, df2: float, /) -> float: ...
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
) -> dict[str, Any]: ...

class TooIntricate(Exception): ...

def tabulate(curved_domain: Any, /) -> list[tuple[_Array, _Array, Any, _Array]]: ...
def trace(curved_domain: Any, /) -> tuple[list[float], list[bool]]: ...
def positive_intervals(
    mesh: Sequence[float], heights: Callable[[_Array], _Array], /
) -> list[list[float]]: ...
def from_polar(coordinates: _Array, /) -> _Array: ...
def maximum(
    directions: Any, errors: _Array, slope: float | None, /
) -> tuple[float, int, _Array]: ...
def suprema(directions: Any, errors: _Array, threads: int, /) -> _Array: ...
def least_squares(x: _Array, y: _Array, weights: _Array | None, /) -> dict[str, Any]: ...
def solve_lower(lower: _Array, right: _Array, /) -> _Array: ...
def solve_upper(upper: _Array, right: _Array, /) -> _Array: ...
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
) -> tuple[_Array, list[tuple[Any, ...]]]: ...
def test_thresholds(
    responses: int,
    rank: int,
    df: float,
    large_sample_df: float,
    alpha: float,
    exact_traces: bool,
    /,
) -> list[float]: ...
def robust_covariance(
    rows: _Array, method: int, threads: int, /
) -> tuple[_Array, _Array, _Array, _Array]: ...
def levels(
    rows: int,
    coefficients: _Array,
    basis: _Array | None,
    rotations: Sequence[_Array],
    law: int,
    thresholds: _Array,
    seed: int,
    first: int,
    last: int,
    threads: int,
    /,
) -> _Array: ...
def coverage(
    basis: _Array,
    mixing: _Array,
    law: int,
    directions: Any,
    batch_size: int,
    critical: float,
    quantile: float,
    seed: int,
    first: int,
    last: int,
    threads: int,
    /,
) -> _Array: ...
def rejections(
    mean: _Array, df: float, thresholds: _Array, seed: int, first: int, last: int, threads: int, /
) -> _Array: ...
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
) -> tuple[_Array, _Array, _Array]: ...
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
) -> tuple[_Array, _Array, int]: ...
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
) -> dict[str, Any]: ...
def mean_of_spread(df: float, /) -> float: ...
def content_radii(at: _Array, content: float, /) -> _Array: ...
def tolerance_factors(lengths: _Array, content: float, df: float, level: float, /) -> _Array: ...
def cluster_scores(
    basis: _Array, residuals: _Array, codes: _Array | None, power: float, threads: int, /
) -> tuple[_Array, int]: ...
def wild_suprema(
    directions: Any,
    basis: _Array,
    residuals: _Array,
    codes: _Array | None,
    power: float,
    scale: float,
    draws: int,
    seed: int,
    threads: int,
    progress: Any,
    /,
) -> _Array: ...
def wilks_test(roots: _Array, responses: int, rank: int, df: float, /) -> tuple[float, ...]: ...
