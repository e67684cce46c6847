"""Repeated measures: from a long or a wide table to one row for each subject."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._fitting.entry import fit_data
from conftube._inference.within import Layout
from conftube._model.columns import column_of, read_column
from conftube._model.data import make_data
from conftube._model.formula import Formula, of_columns, parse
from conftube._model.variables import categorical
from conftube._results.repeated import Repeated
from conftube._support import checks, limits
from conftube._support.text import counted, inner, listed
from conftube._tables.frames import row_name
from conftube._tables.read import as_frame


def repeated(
    formula: str, table: Any, subject: str | None = None, within: Any = None, type: int = 2
) -> Repeated:
    """Tests of factors that vary between subjects, within them, and both.

    The formula has the measures and the between terms. For a long table, ``subject`` and ``within``
    name its columns. For a wide one, ``within`` is a table with a row for each response and a
    column for each within factor; a column "measure" in it tells several measures apart.
    """
    checks.choice(type, "type", (2, 3))
    frame = as_frame(table)
    names = [within] if isinstance(within, str) else within
    if isinstance(names, list | tuple) and names and all(isinstance(each, str) for each in names):
        if subject is None:
            raise InputError("Name the column that tells the subjects apart, with subject=.")
        stated = parse(formula, list(frame.columns), None, [subject, *names])
        wide, layout = _from_long(stated, frame, subject, list(dict.fromkeys(names)))
        stated = replace(
            stated, responses=of_columns(layout.columns, [], True).responses, written=""
        )
    elif within is None or (isinstance(within, list | tuple) and not within):
        raise InputError(
            "Give within=: the columns that change within a subject, or for a wide table, a "
            "table of its columns."
        )
    else:
        stated, layout = _of_wide(
            parse(formula, list(frame.columns), None, [subject] if subject else []), within
        )
        wide = frame if subject is None else frame.set_axis(pd.Index(column_of(frame, subject)))
        if subject is not None and wide.index.has_duplicates:
            raise InputError(
                f"Subject {wide.index[wide.index.duplicated()][0]} has more than one row. For a "
                "long table, give within= the names of its columns."
            )
    if () not in stated.terms or stated.offsets:
        raise InputError("Repeated measures need a formula with an intercept, and no offset.")
    lacking = wide[stated.variables].isna().any(axis=1)
    if lacking.all():
        raise InputError(
            "No subject has every cell. Fit the long table with cluster=, which takes what there "
            "is."
        )
    if lacking.any():
        warn(
            f"{counted(int(lacking.sum()), 'subject')} with a missing cell "
            f"{'was' if lacking.sum() == 1 else 'were'} dropped: {listed(wide.index[lacking])}. "
            f"To keep them, fit the long table with cluster={repr(subject) if subject else ''}."
        )
    fit = fit_data(make_data(stated, wide[~lacking]))
    return Repeated(fit, inner(fit), layout, type, formula, list(wide.index[lacking]))


def _cells(factors: dict[str, pd.Categorical]) -> tuple[np.ndarray, dict[str, list[Any]]]:
    """Each row's cell; the first factor varies slowest."""
    levels = {name: each.categories.tolist() for name, each in factors.items()}
    for name, own in levels.items():
        if len(own) < 2:
            raise InputError(f"The within factor '{name}' has only one level.")
    limits.within(math.prod(map(len, levels.values())), limits.RESPONSES, "Cells within a subject")
    return np.ravel_multi_index(
        [each.codes for each in factors.values()], [len(own) for own in levels.values()]
    ), levels


def _used_levels(column: pd.Series) -> pd.Categorical:
    made = categorical(column)
    return made.remove_unused_categories() if column.dtype == "category" else made


def _from_long(
    stated: Formula, frame: pd.DataFrame, subject: str, within: list[str]
) -> tuple[pd.DataFrame, Layout]:
    if inside := [name for name in (subject, *within) if name in stated.variables]:
        raise InputError(
            f"Leave {listed(inside)} out of the formula: it holds only what differs between "
            "subjects."
        )
    for name in (subject, *within):
        if (gaps := column_of(frame, name).isna()).any():
            raise InputError(
                f"'{name}' is missing in {row_name(frame.index, int(gaps.argmax()))}, so that row "
                "has no place."
            )
    people = _used_levels(column_of(frame, subject))
    cells, levels = _cells({name: _used_levels(column_of(frame, name)) for name in within})
    layout = Layout([each.label for each in stated.responses], levels)
    who, size = people.codes.astype(np.int64), len(layout.cells)
    places = who * size + cells
    if (counts := np.bincount(places, minlength=len(people.categories) * size)).max() > 1:
        row = int(pd.Index(places).duplicated().argmax())
        raise InputError(
            f"Subject {people[row]} has more than one row for {layout.cell_text(cells[row])}. "
            "Average them, or name the factor that tells them apart."
        )
    if len(absent := np.flatnonzero(~counts.reshape(-1, size).any(axis=0))):
        raise InputError(
            f"No subject has {layout.cell_text(absent[0])}: the within factors must be crossed."
        )
    columns = {
        name: _of_subjects(name, column_of(frame, name), people) for name in stated.covariates
    }
    values = np.full((len(people.categories), len(stated.responses), size), np.nan)
    for j, response in enumerate(stated.responses):
        read = {name: read_column(frame, name)[0] for name in response.variables}
        if any(isinstance(each, pd.Categorical) for each in read.values()):
            raise InputError(
                f"The response '{response.label}' must be one number for each row, not text."
            )
        found = np.asarray(response.fresh({})(read), dtype=float)
        if (bad := ~np.isfinite(found) & ~np.isnan(list(read.values())).any(axis=0)).any():
            raise InputError(
                f"'{response.label}' is infinite or undefined in "
                f"{row_name(frame.index, int(bad.argmax()))}."
            )
        values[who, j, cells] = found
    wide = pd.DataFrame(
        values.reshape(len(values), -1), pd.Index(people.categories, name=subject), layout.columns
    )
    return wide.assign(**columns), layout


def _of_subjects(name: str, column: pd.Series, people: pd.Categorical) -> Any:
    """Each subject's one value, which may stand in only some of its rows."""
    try:
        codes, distinct = column.array.factorize()
    except (TypeError, NotImplementedError):
        raise InputError(f"'{name}' holds cells that are not single values.") from None
    who, codes = people.codes[codes >= 0], codes[codes >= 0]
    own = np.full(len(people.categories), -1)
    own[who] = codes
    if (changes := own[who] != codes).any():
        raise InputError(
            f"'{name}' changes within subject {people.categories[who[changes].min()]}, so it is "
            "not a between factor. Mend it, or put it in within=."
        )
    return distinct.take(own, allow_fill=True)


def _of_wide(stated: Formula, within: Any) -> tuple[Formula, Layout]:
    described, names = (
        pd.DataFrame(within) if isinstance(within, Mapping) else as_frame(within),
        [each.label for each in stated.responses],
    )
    for key in described.columns:
        if set(names) <= set(described[key]):
            described = described.set_index(key)
            break
    if set(names) <= set(described.index):
        described = described.loc[names]
    if (
        len(described) != len(names)
        or described.isna().any(axis=None)
        or set(described.columns) <= {"measure"}
    ):
        raise InputError(
            f"within= needs a whole row for each of the {len(names)} responses, and a column for "
            "each within factor."
        )
    measures = (
        pd.factorize(described["measure"])
        if "measure" in described
        else (np.zeros(len(names), dtype=int), ["response"])
    )
    factors = {
        str(name): categorical(own)
        if own.dtype.kind in "iuf"
        else pd.Categorical(list(own), list(dict.fromkeys(own)))
        for name, own in described.items()
        if name != "measure"
    }
    cells, levels = _cells(factors)
    layout = Layout([str(each) for each in measures[1]], levels)
    places = measures[0] * len(layout.cells) + cells
    if sorted(places) != list(range(len(layout.columns))):
        raise InputError(
            "within= must give each combination of the within factors to exactly one response."
        )
    return replace(stated, responses=tuple(stated.responses[j] for j in np.argsort(places))), layout
