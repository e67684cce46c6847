"""A grid of cells, and the description of the table that lies in it.

These words are used throughout the reader. A cell is *filled* if it is not empty. A *value* is a
cell that holds a number or a date. A *decoration* is a row that is there only for the eye: a blank
row, a ruled line or a comment. Rows and columns count from 0, but rows in messages count from 1.
"""

import re
from dataclasses import dataclass
from typing import Any

from conftube._tables.cells import ABSENT, is_value

# An empty cell is "". The cells of a text file are strings, and those of a sheet may be numbers,
# dates or booleans too. Rows may differ in length.
Row = list[Any]

# A cell of a ruled line, such as "-----" or "=====", or Markdown's ":---:".
RULE = re.compile(r"[-=:+_ ]{3,}")


@dataclass
class Layout:
    """Where a table's data start in a grid, and what its columns hold."""

    names: list[Any]  # the heading of each column of the grid, or "" where there is none
    start: int  # the first row of data
    used: set[int]  # the columns that are filled in at least half of the rows
    numeric: set[int]  # the columns that mostly hold numbers or dates
    spaced: bool = False  # whether spaces separate the cells, so that no cell can be empty

    def values_in(self, row: Row) -> int:
        """In how many of the numeric columns this row has a number or a date."""
        return sum(is_value(row[j]) for j in self.numeric if j < len(row))


def filled(row: Row) -> list[int]:
    """The columns in which the row is not empty."""
    return [j for j, cell in enumerate(row) if cell != ""]


def filled_cells(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def is_decoration(row: Row) -> bool:
    """Whether the row is blank, a ruled line or a comment."""
    cells = filled_cells(row)
    if not cells:
        return True
    if not isinstance(cells[0], str):
        return False
    if cells[0].startswith("#") and _is_comment(cells):
        return True
    return all(isinstance(cell, str) and RULE.fullmatch(cell) for cell in cells)


def _is_comment(cells: list[Any]) -> bool:
    """Whether filled cells that start with # are a comment. Data may start with "#3" or "#N/A"."""
    first, *others = cells
    if first in ABSENT or any(map(is_value, others)):
        return False
    return not others or first.startswith("# ")
