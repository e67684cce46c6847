"""A binomial outcome that is written as two labels, and which of them is the *event*.

The event is the outcome whose probability is modelled. `fit` and `from_model` both choose and name
it here, so that they agree.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._model.columns import column_of
from conftube._model.design import as_factor
from conftube._model.expression import Expression
from conftube._model.syntax import typed_header
from conftube._model.variables import Variable, categorical, is_numeric
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import listed
from conftube._tables import cells

# Such a label is the event, whatever the other one is.
_YES = ("true", "yes", "y")
# In each of these pairs, a label on the left is the event if the other is on the right.
_KNOWN_PAIRS = (
    (("t",), ("f",)),
    (("1", "1.0"), ("0", "0.0", "-1", "-1.0")),
    (("ja", "oui", "si", "sí", "sim"), ("nein", "nee", "non", "no", "não")),
    (
        ("dead", "died", "death", "deceased", "killed"),
        ("alive", "live", "lived", "living", "survived", "survival", "survivor"),
    ),
    (("positive", "pos", "+"), ("negative", "neg", "-")),
    (("present",), ("absent",)),
    (("success", "pass", "passed"), ("failure", "fail", "failed")),
    (("case", "disease", "diseased", "ill", "sick"), ("control", "healthy", "well")),
    (("event",), ("censored",)),
)
_NEGATION = re.compile(r"(?:no|not|non|un)[ _-]?")  # as in "not infected" or "uninfected"

# These mark a missing cell among labels. Among numbers "None", "null" and a dash do too, but here
# they may be outcomes, as in "None" and "Some", or "+" and "-".
_MISSING_MARKS = ("", ".", "na", "n/a", "nan", "<na>", "#n/a")

_MOST_LISTED_LABELS = 6  # which keeps a message to about a line


def _plain(label: Any) -> str:
    """Returns the form in which "Yes", "YES" and " yes" are the same."""
    return unicodedata.normalize("NFC", str(label)).strip().casefold()


def read_labels(table: pd.DataFrame, name: str) -> pd.Categorical | None:
    """Reads a column of outcomes, or returns None if it holds anything but words or truth values.

    Labels that differ only in case are one label, under the spelling that sorts first.
    """
    column = column_of(table, name)
    if column.dtype.kind not in "OSUb":
        return None
    factor = categorical(column)
    spellings: dict[str, Any] = {}
    for level in factor.categories.tolist():
        if _plain(level) in _MISSING_MARKS:
            continue
        is_word = isinstance(level, str) and not cells.is_number(level)
        if not is_word and not isinstance(level, bool | np.bool_):
            return None
        spellings.setdefault(_plain(level), level)
    codes = {plain: code for code, plain in enumerate(spellings)}
    new_codes = [codes.get(_plain(level), -1) for level in factor.categories]
    new_codes.append(-1)  # so that the code for missing, -1, maps to itself
    return pd.Categorical.from_codes(np.array(new_codes)[factor.codes], list(spellings.values()))


def choose_event(response: str, levels: Sequence[str]) -> int:
    """Returns the position of the event among two levels. Failing any sign, it is R's choice."""
    labels = [_plain(level) for level in levels]
    for position in (1, 0):
        # In a column that is headed "survived", the label "survived" is a yes.
        if labels[position] in (*_YES, _plain(response)):
            return position
    for position in (1, 0):
        if _is_usual_event(labels[position], labels[1 - position]):
            return position
    # R takes the second level. Python sorts capitals before all small letters, and R does not.
    is_sorted_by_python = levels[0] < levels[1]
    if is_sorted_by_python and labels[0] > labels[1]:
        return 0
    return 1


def _is_usual_event(label: str, other: str) -> bool:
    if other.endswith(label) and _NEGATION.fullmatch(other.removesuffix(label)):
        return True
    return any(label in events and other in others for events, others in _KNOWN_PAIRS)


def event_label(response: str, event: str) -> str:
    """Returns what sentences, tables and axes call the event, or "" if the response's name does.

    "The probability of manual" is plainly that of True.
    """
    return "" if event == "True" else f"{response} = {event}"


def outcome_name(response: Expression) -> str:
    """The outcome of factor(status) is called status."""
    return response.column or response.label


def has_labels(response: Expression, value: Any) -> bool:
    """Says whether a response's values are labels, and not numbers of successes."""
    if np.ndim(value) != 1:
        return False
    if _states_order(response) or not is_numeric(value):
        return True
    if not isinstance(value, pd.Categorical):
        return False
    levels = value.categories
    # A factor of numbers, such as 1 and 2, has labels if it cannot be read as 0 and 1.
    is_other_pair = len(levels) == 2 and set(levels) != {0, 1}
    return levels.dtype.kind == "b" or is_other_pair


def _states_order(response: Expression) -> bool:
    return bool({"levels", "ref"} & set(response.factor_options or {}))


def code_events(response: Expression, value: Any) -> tuple[Array, str]:
    """Returns the outcomes as 1 and 0, with NaN for a row without one, and the event's label."""
    name = outcome_name(response)
    column, factor = as_factor(response, value)
    levels = [str(level) for level in column.categories]
    if len(levels) < 2:
        raise InputError(f"'{name}' has the same outcome in every row, so there is nothing to fit.")
    if len(levels) > 2:
        raise _many_labels_error(response, levels)

    options = response.factor_options or {}
    if "ref" in options:
        position = 1 - list(column.categories).index(factor.level(options["ref"]))
    elif "levels" in options:
        position = 1
    else:
        position = choose_event(name, levels)
    return np.where(column.codes < 0, np.nan, column.codes == position), levels[position]


def _many_labels_error(response: Expression, levels: list[str]) -> InputError:
    outcome = response.label if response.column is None else typed_header(response.column)
    return InputError(
        f"A binomial outcome has two labels, but '{outcome_name(response)}' has {len(levels)}: "
        f"{listed(levels, most=_MOST_LISTED_LABELS)}. For one of them against the rest, write "
        f"I({outcome} == {levels[0]!r}). If one marks a missing value, name it in "
        f"{argument('missing')}."
    )


def warn_of_missing_marks(response: Expression, variables: dict[str, Variable]) -> None:
    """In I(status == "dead"), a status of "NA" is a label like any other, and so is not dead."""
    for name in response.variables:
        for level in variables[name].levels or ():
            if _plain(level) in _MISSING_MARKS and repr(level) not in response.label:
                warn(
                    f"In '{response.label}', '{level}' counts as one of the labels of '{name}'. If "
                    f"it marks a missing value, give {argument('missing', str(level).strip())}."
                )
