"""The limits in docs/limits.md. Each is checked before the memory is asked for."""

from conftube._errors import InputError

FILE_BYTES = 2**31
FORMULA_CHARACTERS = 200_000
COLUMNS = 5_000
TERMS = 5_000
CELLS_IN_A_ROW = 20_000
LINE_BYTES = 500_000
REPORT_RESPONSES = 60
LEVELS = 2_000
RESPONSES = 1_000
CELLS = 2_000_000_000  # in one design matrix, or in one array of draws
LEVEL_COMBINATIONS = 10_000
GROUPS = 50
BOOTSTRAP_DRAWS = 10_000_000
RUNS = 10**12
BATCH = 10**9


def within(count: float, limit: int, what: str, advice: str = "") -> None:
    if count > limit:
        raise InputError(f"{what}: {count:,.0f}, past the limit of {limit:,}. {advice}".strip())
