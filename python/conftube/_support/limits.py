"""The limits on the sizes of inputs, most of which docs/limits.md lists for users.

They are round numbers, far beyond ordinary use. Their job is to turn a mistake, such as a column of
identifiers used as a factor, into a plain refusal rather than a machine out of memory. So each is
checked before the memory is asked for.
"""

from conftube._errors import InputError

# Files
FILE_BYTES = 2**31  # in a file, after decompression
LINE_BYTES = 500_000  # in one line of a text file
CELLS_IN_A_ROW = 20_000  # of a file

# Models. src_cpp/distributions/sizes.hpp has the same limits on columns and responses.
FORMULA_CHARACTERS = 200_000
TERMS = 5_000  # in a formula, once it is expanded
COLUMNS = 5_000  # in a design matrix
LEVELS = 2_000  # of one factor
RESPONSES = 1_000
CELLS = 2_000_000_000  # in one design matrix, or in one array of draws
SANDWICH_CELLS = 200_000_000  # rows times coefficients; a sandwich holds two or three such arrays
GRADIENT_SECONDS = 30  # for one numerical gradient of a function of the user's

# Claims
LEVEL_COMBINATIONS = 10_000  # of the factors in a domain or an average
GROUPS = 50  # in a comparison
BATCH = 10**9  # future cases whose mean is predicted
REPORT_RESPONSES = 60  # in a report on a whole fit

# Simulations
BOOTSTRAP_DRAWS = 10_000_000
RUNS = 10**12  # of a study


def within(count: float, limit: int, what: str, advice: str = "") -> None:
    """Refuse a count above the limit. `what` names the things counted, and opens the message."""
    if count > limit:
        raise InputError(f"{what}: {count:,.0f}, past the limit of {limit:,}. {advice}".strip())
