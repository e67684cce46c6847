"""Finds the rows that summarise those above them: totals, subtotals, means and the like.

Such a row is recognised by its arithmetic, so its label may be in any language, or absent. The
danger is a row of data that equals, say, the mean of those above by coincidence. So the evidence is
weighed in two steps. A row is tested only if it *stands out* by its label, or is the last row. And
the less it stands out, the fewer statistics it is compared with. The *block* that a row may
summarise is the data since the previous summary, or else all the data above it. The thresholds are
reasonable choices that trade missed summaries against lost rows of data.
"""

import functools
import itertools
import math
import re
from collections import Counter
from typing import Any

import numpy as np

from conftube._errors import warn
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.cells import ABSENT, marks_shown
from conftube._tables.layout import Layout, Row, filled
from conftube._tables.numerals import parse_number
from conftube._tables.options import Reading

# The commonest labels of a summary, in English and German. They add to the evidence.
SUMMARY_LABEL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|summe|gesamt):?", re.I)

# The sets of statistics that a row may be compared with. The more the row stands out, the larger
# its set. The first statistic that fits gives the row its name.
_SUM = ("sum",)
_SUM_OR_MEAN = (*_SUM, "mean")
_SUM_MEAN_OR_SD = (*_SUM_OR_MEAN, "sd")
_ANY_STATISTIC = (
    *_SUM_MEAN_OR_SD,
    "count",
    "sd with divisor n",
    "standard error",
    "variance",
    "CV",
    "minimum",
    "maximum",
    "median",
)

# A row's label is compared with those of this many rows of data above it.
_RECENT_ROWS = 6
# So many of those labels may be unique, in a column that still counts as one of recurring groups.
_MOST_UNIQUE_RECENT_LABELS = 3
# The rows this near to the end are where a block of summaries (mean, sd, n, ...) would stand.
_FOOTER_ROWS = 8
# An unlabelled last row is tested only if at least this many rows of data are above it. In a
# shorter column, such as 1, 2, 3, the last number is too easily a sum by chance.
_FEWEST_ROWS_ABOVE_UNLABELLED = 4
# Each test takes a pass over a block. After so many have failed, only the last rows are tested.
_MOST_FAILED_TESTS = 200

# A written number is off by up to half a unit in its last digit. A little more allows for ties.
_ROUNDING_IN_LAST_DIGIT = 0.51
# The allowance for floating-point error, in a sum that was taken in another order.
_ARITHMETIC_ERROR = 1e-9
# The digits after a decimal mark, and a percent sign if there is one.
_DECIMALS = re.compile(r"[.,](?P<digits>\d+)(?P<percent>%?)$")

# A match within rounding proves something only if the rounding is small beside the column's
# standard deviation. Ordinary data often fall near their mean, so that needs the strict ratio. The
# loose one serves for a sum, which data seldom come near, and for a row labelled as a summary.
_STRICT_ROUNDING_RATIO = 0.06
_LOOSE_ROUNDING_RATIO = 0.5

# Larger numbers are ignored, since their squares could overflow.
_LARGEST_NUMBER = 1e150
# The decimal mark is looked for in this many rows.
_ROWS_SEARCHED_FOR_MARKS = 200

# The quick check of a large table looks at so many last rows, in so many columns. It estimates a
# column's standard deviation from so many first rows, and a mean must match to this share of it.
_QUICK_LAST_ROWS = 6
_QUICK_COLUMNS = 3
_QUICK_SAMPLE_ROWS = 1000
_QUICK_MEAN_TOLERANCE = 0.02


def drop_summaries(
    rows: list[Row], first_number: int, layout: Layout, reading: Reading
) -> list[Row]:
    """The rows, with a blank one in the place of each summary.

    `first_number` is the number that the first row has in the file, for the messages.
    """
    if not layout.numeric or len(rows) < 3:  # A summary needs two rows above it.
        return rows
    scan = _Scan(_Table(rows, layout, reading))
    scan.run()

    if scan.last_row_is_false_total and reading.footer is None:
        warn(
            f"Row {first_number + len(rows) - 1} is labelled like a total, but is not the sum or "
            "mean of the rows above, so it is kept as data. To leave it out, use --footer 1 "
            "(footer=1)."
        )
    if scan.summaries:
        noun = "rows" if len(scan.summaries) > 1 else "row"
        names = [f"{first_number + i} ({statistic})" for i, statistic in scan.summaries.items()]
        reading.guess(
            f"{noun} {listed(names, quote='', most=8)} left out, as totals of the rows above",
            "footer",
        )
    kept = list(rows)
    for i in scan.summaries:
        kept[i] = []
    return kept


class _Table:
    """The rows as labels and numbers, with the tests that can be made of a single row."""

    def __init__(self, rows: list[Row], layout: Layout, reading: Reading) -> None:
        width = len(layout.names)
        self.rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in rows]
        self.number_columns = sorted(j for j in layout.numeric if j < width)
        self.label_columns = sorted(j for j in layout.used - layout.numeric if j < width)

        marks = marks_shown(cell for row in rows[:_ROWS_SEARCHED_FOR_MARKS] for cell in row)
        decimal = reading.decimal or ("," if marks == {","} else ".")
        # One column for each of `number_columns`, with NaN where a cell holds no number.
        self.numbers = np.array(
            [[_number(row[j], decimal) for j in self.number_columns] for row in self.rows],
            dtype=float,
        )
        self.numbers[~(np.abs(self.numbers) < _LARGEST_NUMBER)] = np.nan

        # A label on two adjacent rows names a group of the data, wherever else it stands.
        self.group_labels = {
            j: {row[j] for row, below in itertools.pairwise(self.rows) if row[j] == below[j]}
            for j in self.label_columns
        }

    @functools.cached_property
    def label_counts(self) -> dict[int, Counter[Any]]:
        return {j: Counter(row[j] for row in self.rows) for j in self.label_columns}

    def is_last(self, i: int) -> bool:
        return i == len(self.rows) - 1

    def is_near_end(self, i: int) -> bool:
        return i >= len(self.rows) - _FOOTER_ROWS

    def names_group(self, i: int, j: int) -> bool:
        """Whether the label in row i and column j is that of a group of the data."""
        label = self.rows[i][j]
        return bool(label) and label in self.group_labels[j] and not _is_summary_label(label)

    def stands_out(self, i: int, recent: list[int]) -> bool:
        """Whether row i is labelled differently from the `recent` rows of data."""
        if self._has_label_among_numbers(i, recent):
            return True
        return any(self._label_stands_out(i, j, recent) for j in self.label_columns)

    def _has_label_among_numbers(self, i: int, recent: list[int]) -> bool:
        """Whether a word, or a gap in the first column, stands where numbers have stood."""
        columns = zip(self.number_columns, self.numbers[i], self.numbers[recent].T, strict=True)
        for j, number, numbers_above in columns:
            cell = self.rows[i][j]
            is_label = isinstance(cell, str) and cell not in ABSENT and (cell != "" or j == 0)
            if is_label and math.isnan(number) and np.isfinite(numbers_above).all():
                return True
        return False

    def _label_stands_out(self, i: int, j: int, recent: list[int]) -> bool:
        label = self.rows[i][j]
        recent_labels = {self.rows[k][j] for k in recent}
        if label in recent_labels or self.names_group(i, j):
            return False
        if not label or _is_summary_label(label):
            return True

        # A single row with another label, after the rows of one group.
        if len(recent_labels) == 1 and (self.is_last(i) or self.rows[i + 1][j] != label):
            return True

        # A label of another form, such as "All" after "S1", "S2" and "S3".
        recent_forms = set(map(_form, recent_labels))
        if len(recent_forms) == 1 and _form(label) not in recent_forms:
            return True

        # A label that occurs once, near the end, among labels that recur. This is weak evidence, so
        # it counts only where the arithmetic can be checked in several columns.
        if not self.is_near_end(i) or len(self.number_columns) < 2:
            return False
        counts = self.label_counts[j]
        recurring = sum(counts[other] > 1 for other in recent_labels)
        fewest_recurring = max(len(recent_labels) - _MOST_UNIQUE_RECENT_LABELS, 1)
        return counts[label] == 1 and recurring >= fewest_recurring

    def matching_statistic(
        self, i: int, block: list[int], candidates: tuple[str, ...], labelled: bool
    ) -> str | None:
        """The first of the `candidates` that row i is, as a statistic of the rows in `block`.

        It must match in every column where it has a number, unless it is `labelled` as a summary.
        """
        numbers = self.numbers[i]
        has_number = np.isfinite(numbers)
        # One number matches by coincidence more easily than several, so it needs a longer block.
        shortest_block = 3 if has_number.sum() < 2 else 2
        if len(block) < shortest_block:
            return None

        statistics = _statistics(self.numbers[block])
        sd = statistics["sd"]
        rounding = np.array([_rounding_error(self.rows[i][j]) for j in self.number_columns])
        tolerance = rounding + _ARITHMETIC_ERROR * np.abs(numbers)
        for name in candidates:
            difference = np.abs(numbers - statistics[name])
            matches = difference <= tolerance
            if candidates == _ANY_STATISTIC:
                convincing = matches  # The row's position has shown that it is no ordinary row.
            else:
                is_loose = name == "sum" or labelled
                ratio = _LOOSE_ROUNDING_RATIO if is_loose else _STRICT_ROUNDING_RATIO
                is_precise = (tolerance < ratio * sd) | (difference < _ARITHMETIC_ERROR)
                convincing = matches & is_precise & (sd > 0)  # A constant always equals its mean.
            if convincing.any() and (labelled or matches[has_number].all()):
                return name
        return None


class _Scan:
    """One pass down a table, which sorts the rows that hold numbers into data and summaries."""

    def __init__(self, table: _Table) -> None:
        self.table = table
        self.summaries: dict[int, str] = {}  # for each summary's row, the name of its statistic
        self.last_row_is_false_total = False  # it is labelled as a summary, but is none

        self._data_rows: list[int] = []  # the rows so far that are data
        self._block_starts = [0]  # where each block starts, as a position in `_data_rows`
        self._after_summary = False  # the previous row with numbers was a summary
        self._after_blank = False  # there has been a blank row since that row
        self._failed_tests = 0

    def run(self) -> None:
        table = self.table
        is_number = np.isfinite(table.numbers)
        has_numbers = is_number.any(axis=1)
        is_complete = is_number.all(axis=1)
        last = len(table.rows) - 1
        for i, row in enumerate(table.rows):
            if not has_numbers[i]:
                self._after_blank = self._after_blank or not filled(row)
                continue

            # A row that is all numbers has no label by which to stand out.
            may_have_label = bool(table.label_columns) or not is_complete[i]
            stands_out = may_have_label and self._stands_out(i)
            statistic = None
            if stands_out or (i == last and len(self._data_rows) >= _FEWEST_ROWS_ABOVE_UNLABELLED):
                statistic = self._test(i, stands_out)

            if statistic is None:
                self._data_rows.append(i)
            else:
                self._add_summary(i, statistic)
            self._after_summary = statistic is not None
            self._after_blank = False

    def _add_summary(self, i: int, statistic: str) -> None:
        self.summaries[i] = statistic
        next_start = len(self._data_rows)
        if self._block_starts[-1] != next_start:  # Adjacent summaries end the same block.
            self._block_starts.append(next_start)

    def _stands_out(self, i: int) -> bool:
        data_rows = self._data_rows
        if len(data_rows) < 2:
            return False
        if self._failed_tests >= _MOST_FAILED_TESTS and not self.table.is_near_end(i):
            return False
        # The recent rows are those of the current block, unless it has none yet.
        first_recent = max(self._block_starts[-1], len(data_rows) - _RECENT_ROWS)
        return self.table.stands_out(i, data_rows[first_recent:] or data_rows[-_RECENT_ROWS:])

    def _test(self, i: int, stands_out: bool) -> str | None:
        """The statistic that row i is, of any block that it might summarise."""
        table = self.table
        labelled = stands_out and any(map(_is_summary_label, table.rows[i]))
        candidates = self._candidate_statistics(i, stands_out)
        for start in self._candidate_block_starts(i, labelled):
            statistic = table.matching_statistic(i, self._data_rows[start:], candidates, labelled)
            if statistic is not None:
                return statistic
        self._failed_tests += 1
        if labelled and table.is_last(i):
            self.last_row_is_false_total = True
        return None

    def _candidate_statistics(self, i: int, stands_out: bool) -> tuple[str, ...]:
        table = self.table
        several_columns = len(table.number_columns) > 1
        if not stands_out:
            # This is the last row. It is hardly a mean if it belongs to the groups of the data.
            in_groups = all(table.names_group(i, j) for j in table.label_columns)
            return _SUM_OR_MEAN if several_columns and not in_groups else _SUM
        if self._after_summary or (self._after_blank and table.is_near_end(i)):
            return _ANY_STATISTIC
        return _SUM_MEAN_OR_SD if several_columns else _SUM_OR_MEAN

    def _candidate_block_starts(self, i: int, labelled: bool) -> list[int]:
        starts = [self._block_starts[-1]]
        if self._after_summary:
            # It may be another statistic of the block that has just ended, as "SD" after "Mean" is.
            starts.append(self._block_starts[-2])
        if self._after_summary or labelled or self.table.is_near_end(i):
            starts.append(0)  # It may be a grand total.
        return list(dict.fromkeys(starts))


def _is_summary_label(cell: Any) -> bool:
    return isinstance(cell, str) and SUMMARY_LABEL.fullmatch(cell) is not None


def _number(cell: Any, decimal: str) -> float | None:
    try:
        return float(cell)  # Most cells need no more, and this is much the quicker.
    except (TypeError, ValueError):
        return parse_number(cell, decimal)


def _form(label: Any) -> str:
    """The label with 9 for each run of digits and "a" for each run of letters: "S-12" is "a-9"."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", str(label)))


def _rounding_error(cell: Any) -> float:
    """How far the number written in a cell may be from the number that was rounded to give it."""
    text = str(cell)
    if isinstance(cell, float):
        text = text.removesuffix(".0")
    match = _DECIMALS.search(text)
    if match is None:
        return _ROUNDING_IN_LAST_DIGIT
    decimals = len(match["digits"])
    if match["percent"]:
        decimals += 2
    return _ROUNDING_IN_LAST_DIGIT * 10.0**-decimals


def _statistics(block: Array) -> dict[str, Array]:
    """Each statistic of each column, ignoring NaN. An empty column causes no warning."""
    count = np.isfinite(block).sum(axis=0)
    divisor = np.maximum(count, 1)
    total = np.nansum(block, axis=0)
    mean = total / divisor
    sum_of_squares = np.nansum((block - mean) ** 2, axis=0)
    sd = np.sqrt(sum_of_squares / np.maximum(count - 1, 1))
    return {
        "sum": total,
        "mean": mean,
        "sd": sd,
        "count": count,
        "sd with divisor n": np.sqrt(sum_of_squares / divisor),
        "standard error": sd / np.sqrt(divisor),
        "variance": sd**2,
        "CV": 100 * sd / np.where(mean == 0, np.nan, mean),
        "minimum": np.fmin.reduce(block),
        "maximum": np.fmax.reduce(block),
        "median": np.ma.median(np.ma.masked_invalid(block), axis=0).filled(np.nan),
    }


def may_end_in_summary(columns: list[Array]) -> bool:
    """Whether one of a large table's last rows may be the sum or the mean of the rows above it.

    This only decides whether `drop_summaries` should look, so a false alarm costs only time.
    """
    # For each of the last rows: whether it has had a number, and whether all its numbers have fit.
    has_number = np.zeros(_QUICK_LAST_ROWS, dtype=bool)
    fits = np.ones(_QUICK_LAST_ROWS, dtype=bool)
    for column in columns[:_QUICK_COLUMNS]:
        if fits.any() and np.isfinite(column[:_QUICK_SAMPLE_ROWS]).any():
            has_number |= np.isfinite(column[-_QUICK_LAST_ROWS:])
            fits &= _last_rows_fit(column)
    return bool((fits & has_number).any())


def _last_rows_fit(column: Array) -> Array:
    """For each of the last rows, whether it is missing, or is the sum or mean of all above it."""
    body = column[:-_QUICK_LAST_ROWS]
    total = body.sum()
    count = len(body)
    if np.isnan(total):
        total = np.nansum(body)
        count -= int(np.isnan(body).sum())

    fits = np.ones(_QUICK_LAST_ROWS, dtype=bool)
    for i, number in enumerate(column[-_QUICK_LAST_ROWS:]):
        if not np.isfinite(number):
            continue
        is_sum = abs(number - total) <= _ROUNDING_IN_LAST_DIGIT + _ARITHMETIC_ERROR * abs(number)
        if is_sum:
            # Centred data sum to about zero, which many rows equal. A true total is the largest.
            is_sum = abs(number) > np.nanmax(np.abs(column[: len(body) + i]), initial=0)
        sd = np.nanstd(column[:_QUICK_SAMPLE_ROWS])
        mean_tolerance = min(_rounding_error(float(number)), _QUICK_MEAN_TOLERANCE * sd)
        fits[i] = is_sum or abs(number - total / max(count, 1)) <= mean_tolerance
        total += number
        count += 1
    return fits
