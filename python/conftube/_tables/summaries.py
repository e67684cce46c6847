"""Rows that sum up those above them. Their arithmetic shows it, whatever their label's language."""

import functools
import itertools
import re
from collections import Counter
from typing import Any

import numpy as np

from conftube._errors import warn
from conftube._support.checks import Array
from conftube._support.text import listed
from conftube._tables.cells import ABSENT, marks_shown, parse_number
from conftube._tables.layout import Layout, Row, filled
from conftube._tables.options import Reading

LABEL = re.compile(r"(grand |sub)?(totals?|sum|mean|average|summe|gesamt):?", re.I)


def _statistics(block: Array) -> dict[str, Array]:
    count = np.isfinite(block).sum(axis=0)
    total = np.nansum(block, axis=0)
    mean = total / np.maximum(count, 1)
    squares = np.nansum((block - mean) ** 2, axis=0)
    sd = np.sqrt(squares / np.maximum(count - 1, 1))
    return {
        "sum": total, "mean": mean, "sd": sd, "count": count,
        "sd with divisor n": np.sqrt(squares / np.maximum(count, 1)),
        "standard error": sd / np.sqrt(np.maximum(count, 1)), "variance": sd**2,
        "CV": 100 * sd / np.where(mean == 0, np.nan, mean),
        "minimum": np.fmin.reduce(block), "maximum": np.fmax.reduce(block),
        "median": np.ma.median(np.ma.masked_invalid(block), axis=0).filled(np.nan),
    }  # fmt: skip


def _rounding(cell: Any) -> float:
    digits = re.search(
        r"[.,](\d+)(%?)$", str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    )
    return 0.51 * 10.0 ** -(len(digits[1]) + 2 * len(digits[2])) if digits else 0.51


def _shape(cell: Any) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", str(cell)))


class _Table:
    def __init__(self, rows: list[Row], layout: Layout, reading: Reading) -> None:
        width = len(layout.names)
        self.rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in rows]
        self.numeric = sorted(j for j in layout.numeric if j < width)
        self.text = sorted(j for j in layout.used - layout.numeric if j < width)
        shown = marks_shown(cell for row in rows[:200] for cell in row)
        mark = reading.decimal or ("," if shown == {","} else ".")

        def number(cell: Any) -> float | None:
            try:
                return float(cell)
            except (TypeError, ValueError):
                return parse_number(cell, mark)

        self.numbers = np.array(
            [[number(row[j]) for j in self.numeric] for row in self.rows], dtype=float
        )
        self.numbers[~(np.abs(self.numbers) < 1e150)] = np.nan
        # A label on two rows in a row names a group of the data, wherever else it stands.
        self.groups = {
            j: {a[j] for a, b in itertools.pairwise(self.rows) if a[j] == b[j]} for j in self.text
        }

    @functools.cached_property
    def counts(self) -> dict[int, Counter[Any]]:
        return {j: Counter(row[j] for row in self.rows) for j in self.text}

    def is_grouped(self, i: int, j: int) -> bool:
        label = self.rows[i][j]
        return bool(label) and label in self.groups[j] and not LABEL.fullmatch(str(label))

    def stands_out(self, i: int, above: list[int]) -> bool:
        """By its label, from the rows just above."""
        row, recent = self.rows[i], above[-6:]
        for j, value, before in zip(
            self.numeric, self.numbers[i], self.numbers[recent].T, strict=True
        ):
            worded = isinstance(row[j], str) and row[j] not in ABSENT and (row[j] or j == 0)
            if value != value and worded and np.isfinite(before).all():
                return True
        for j in self.text:
            before = {self.rows[k][j] for k in recent}
            if row[j] in before or self.is_grouped(i, j):
                continue
            alone = len(before) == 1 and (i + 1 == len(self.rows) or self.rows[i + 1][j] != row[j])
            shapes = set(map(_shape, before))
            # Among groups that all recur, a last label that is new.
            counts = self.counts[j]
            new = (
                i >= len(self.rows) - 8
                and counts[row[j]] == 1
                and sum(counts[each] > 1 for each in before) >= max(len(before) - 3, 1)
            )
            if (
                alone
                or (new and len(self.numeric) > 1)
                or (len(shapes) == 1 and _shape(row[j]) not in shapes)
                or not row[j]
                or LABEL.fullmatch(str(row[j]))
            ):
                return True
        return False

    def statistic(self, i: int, block: list[int], kinds: int, named: bool) -> str:
        """Which of the first so many statistics of the block the row is. A `named` row need be that
        only in some columns."""
        values, given = self.numbers[i], np.isfinite(self.numbers[i])
        if len(block) < 2 + (given.sum() < 2):
            return ""
        found = _statistics(self.numbers[block])
        slack = np.array([_rounding(self.rows[i][j]) for j in self.numeric]) + 1e-9 * np.abs(values)
        for kind, expected in list(found.items())[:kinds]:
            equal = np.abs(values - expected) <= slack
            sharp = slack < (0.5 if kind == "sum" or named else 0.06) * found["sd"]
            telling = equal & (
                (found["sd"] > 0) & (sharp | (np.abs(values - expected) < 1e-9)) | (kinds > 4)
            )
            if telling.any() and (named or equal[given].all()):
                return kind
        return ""


def drop_summaries(rows: list[Row], first: int, layout: Layout, reading: Reading) -> list[Row]:
    """With blank rows in their place. `first` is the number in the file of the first row."""
    if not layout.numeric or len(rows) < 3:
        return rows
    table, kept, found = _Table(rows, layout, reading), list(rows), []
    has_numbers = np.isfinite(table.numbers).any(axis=1)
    complete = np.isfinite(table.numbers).all(axis=1)
    every: list[int] = []
    starts, after_summary, after_blank, tries = [0], False, False, 0
    for i, row in enumerate(rows):
        if not has_numbers[i]:
            after_blank = after_blank or not filled(row)
            continue
        near_end, kind = i >= len(rows) - 8, ""
        odd = (
            len(every) > 1
            and (near_end or tries < 200)
            and (bool(table.text) or not complete[i])
            and table.stands_out(i, every[max(starts[-1], len(every) - 6) :] or every[-6:])
        )
        named = odd and any(isinstance(cell, str) and LABEL.fullmatch(cell) for cell in row)
        if odd or (i == len(rows) - 1 and len(every) > 3):
            kinds = (
                11
                if odd and (after_summary or (after_blank and near_end))
                else 2 + (len(table.numeric) > 1 or after_summary)
                if odd
                else 2
                if len(table.numeric) > 1 and not all(table.is_grouped(i, j) for j in table.text)
                else 1
            )
            begins = dict.fromkeys(
                [*starts[::-1][: 1 + after_summary], 0][
                    : 3 if near_end or named or after_summary else 1
                ]
            )
            kind = next(
                filter(
                    None,
                    (table.statistic(i, every[begin:], kinds, bool(named)) for begin in begins),
                ),
                "",
            )
            tries += not kind
        if kind:
            kept[i] = []
            found.append(f"{first + i} ({kind})")
            starts += [len(every)] * (starts[-1] != len(every))
        else:
            every.append(i)
            if named and i == len(rows) - 1 and reading.footer is None:
                warn(
                    f"Row {first + i} is labelled like a total, but is not the sum or mean of the "
                    "rows above, so it is kept as data. To leave it out, use --footer 1 "
                    "(footer=1)."
                )
        after_summary, after_blank = bool(kind), False
    if found:
        reading.guess(
            f"{'rows' if len(found) > 1 else 'row'} {listed(found, quote='', most=8)} left out, "
            "as totals of the rows above",
            "footer",
        )
    return kept


def may_end_in_summary(columns: list[Array]) -> bool:
    """A quick look at a large table's numeric columns, before the slow one."""
    hits = np.ones(6, dtype=bool)  # for each of the last rows
    seen = np.zeros(6, dtype=bool)
    for column in columns[:3]:
        if not np.isfinite(column[:1000]).any() or not hits.any():
            continue
        body, ends = column[:-6], column[-6:]
        total, count = body.sum(), len(body)
        if np.isnan(total):
            total, count = np.nansum(body), count - int(np.isnan(body).sum())
        for i, value in enumerate(ends):
            if not np.isfinite(value):
                continue
            is_sum = abs(value - total) <= 0.51 + 1e-9 * abs(value) and abs(value) > np.nanmax(
                np.abs(column[: i - 6]), initial=0
            )
            slack = min(_rounding(float(value)), 0.02 * np.nanstd(column[:1000]))
            hits[i] &= is_sum or abs(value - total / max(count, 1)) <= slack
            seen[i], total, count = True, total + value, count + 1
    return bool((hits & seen).any())
