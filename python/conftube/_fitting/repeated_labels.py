"""Tells subjects who share a label from rows that were entered twice, for the error message.

Subjects are often numbered from 1 in each group. Their rows then look like duplicates, but to
average them would merge different subjects.
"""

from collections.abc import Sequence

import pandas as pd

from conftube._errors import InputError
from conftube._model.columns import column_of
from conftube._support.interface import argument, either
from conftube._support.text import listed


def refuse_reused_labels(
    frame: pd.DataFrame, subject: str, within: Sequence[str], between: Sequence[str]
) -> None:
    """Raises an error if the between-subject columns explain most of the duplicate rows.

    For a wide table, `within` is empty.
    """
    groups = _separating_columns(frame, [subject, *within], between)
    if not groups:
        return
    finding = (
        f"The labels in '{subject}' are reused: they restart in each group of {listed(groups)}, so "
        "different subjects share one."
    )
    if not within:
        raise InputError(
            f"{finding} A wide table needs no labels, so leave out {argument('subject')}, or give "
            "each subject a unique one."
        )
    joined = " + '-' + ".join(f"table[{name!r}].astype(str)" for name in [*groups, subject])
    example = either(
        f"as with table[{subject!r}] = {joined}",
        f"in a column that joins {listed([*groups, subject])}",
    )
    raise InputError(
        f"{finding} Give each subject a unique label, {example}. If the same subjects were "
        f"measured in every group, move {listed(groups)} from the formula to {argument('within')}."
    )


def _separating_columns(frame: pd.DataFrame, keys: list[str], between: Sequence[str]) -> list[str]:
    """The between-subject columns that tell apart most rows with the same keys, if any do."""
    text = pd.DataFrame({name: column_of(frame, name).astype(str) for name in [*keys, *between]})
    duplicates_at_first = text.duplicated(keys).sum()
    duplicates = duplicates_at_first
    chosen: list[str] = []
    # Groups have few values, so they are tried before a covariate such as age.
    for name in sorted(between, key=lambda name: text[name].nunique()):
        remaining = text.duplicated([*keys, *chosen, name]).sum()
        if remaining < duplicates:
            chosen.append(name)
            duplicates = remaining
    if not chosen or 2 * duplicates >= duplicates_at_first:
        return []
    # A column that changes from row to row tells any rows apart, and is no sign of groups.
    is_long = len(keys) > 1
    subject_count = len(text.drop_duplicates([keys[0], *chosen]))
    return [] if is_long and subject_count == len(text) else chosen
