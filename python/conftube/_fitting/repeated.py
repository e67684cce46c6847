"""The function `repeated`: from a long or a wide table to a fit with one row for each subject.

A long table has a row for each subject and occasion. A wide table has a row for each subject, and
a column for each occasion. A cell is one combination of the levels of the within-subject factors,
and a measure is one of the things that are measured in every cell. Either table becomes a
multivariate regression with a response for each measure and cell, in the order that `Layout`
describes. `_results/repeated.py` makes the tests from that.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._fitting.entry import linear_model
from conftube._fitting.fit import Fit
from conftube._fitting.repeated_labels import refuse_reused_labels
from conftube._inference.within import Layout
from conftube._model.columns import column_of, read_column
from conftube._model.data import make_data
from conftube._model.expression import Expression
from conftube._model.formula import Formula, of_columns, parse
from conftube._model.variables import categorical
from conftube._results.repeated import Repeated
from conftube._support import checks, limits
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import counted, listed
from conftube._tables.frames import row_name
from conftube._tables.read import as_frame

if TYPE_CHECKING:
    from conftube._typing import Names, TableLike


@dataclass
class _WideModel:
    """A repeated measures design as a multivariate regression."""

    formula: Formula  # with a response for each measure and cell, in the layout's order
    table: pd.DataFrame  # with a row for each subject
    layout: Layout


def repeated(
    formula: str,
    table: TableLike,
    subject: str | None = None,
    within: Names | TableLike | None = None,
    type: Literal[2, 3] = 2,
) -> Repeated:
    """Repeated measures ANOVA and MANOVA, with factors between subjects, within them, or both.

    Every subject is measured at every combination of the within factors. A subject that lacks one
    is dropped; to keep such subjects, use `fit` with ``cluster=`` instead.

    Parameters
    ----------
    formula : str
        The measures and the between-subject terms, such as ``"score ~ arm"``, or ``"score ~ 1"``
        if there are none. For a wide table, its left side lists the columns of the occasions, as
        in ``"before + after ~ arm"``. It needs an intercept.
    table : path, file, dict or DataFrame
        The data: long, with a row for each subject and occasion, or wide, with a row for each
        subject.
    subject : str, optional
        The column that tells the subjects apart. A long table needs it. Each subject needs a label
        of its own, so the numbers must not restart in each group.
    within : str, list of str, dict or DataFrame
        The within-subject factors, which must be given. For a long table, name their columns. For
        a wide one, give a table with a row for each response and a column for each factor, such as
        ``{"time": ["pre", "post"]}``. A column ``"measure"`` in it tells several measures
        apart.
    type : {2, 3}, default 2
        Whether the between-subject terms get tests of Type II or Type III, as in `Fit.manova`.
        Type III tests the within-subject terms where every numeric covariate is 0, and gives a
        caution if that is outside the data.

    Returns
    -------
    Repeated
        The multivariate tests, and the univariate ones with their corrections for sphericity.

    Warns
    -----
    ConftubeWarning
        If a subject is dropped for a missing cell.

    Examples
    --------
    >>> import conftube as ct
    >>> data = {
    ...     "id": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5, 6, 6, 6],
    ...     "arm": ["control"] * 9 + ["drug"] * 9,
    ...     "week": [0, 4, 8] * 6,
    ...     "score": [5, 6, 8, 4, 6, 6, 6, 6, 9, 5, 8, 12, 6, 10, 13, 4, 9, 11],
    ... }
    >>> result = ct.repeated("score ~ arm", data, subject="id", within="week")
    >>> result.univariate[["F", "df1", "df2", "p_gg"]].round(3)
                   F  df1  df2   p_gg
    term
    arm       12.100    1    4  0.025
    week      74.235    2    8  0.001
    arm:week  15.647    2    8  0.014

    A wide table:

    >>> wide = {"before": [5, 4, 6, 5, 7], "after": [8, 6, 9, 6, 9]}
    >>> result = ct.repeated("before + after ~ 1", wide, within={"time": ["pre", "post"]})
    >>> result.univariate[["F", "p"]].round(3)
               F      p
    term
    time  34.571  0.004
    """
    checks.choice(type, "type", (2, 3))
    model = _read_design(formula, as_frame(table), subject, within)
    has_intercept = () in model.formula.terms
    if not has_intercept or model.formula.offsets:
        raise InputError("Repeated measures need a formula with an intercept, and no offset.")
    complete, dropped = _complete_subjects(model, subject)
    estimate = linear_model(make_data(model.formula, complete))
    return Repeated(Fit(estimate), estimate, model.layout, type, formula, dropped)


def _read_design(formula: str, frame: pd.DataFrame, subject: str | None, within: Any) -> _WideModel:
    """The table is long if `within` names columns, and wide if `within` is itself a table."""
    if isinstance(within, str):
        within = [within]
    is_list = isinstance(within, list | tuple)
    if within is None or (is_list and not within):
        raise InputError(
            f"Give {argument('within')}: the columns that change within a subject, or for a wide "
            "table, a table of its columns."
        )
    if not (is_list and all(isinstance(name, str) for name in within)):
        return _from_wide(formula, frame, subject, within)
    if subject is None:
        raise InputError(
            f"Name the column that tells the subjects apart, with {argument('subject')}."
        )
    return _from_long(formula, frame, subject, list(dict.fromkeys(within)))


def _complete_subjects(model: _WideModel, subject: str | None) -> tuple[pd.DataFrame, list[Any]]:
    """The rows of the subjects that lack nothing, and the labels of the other subjects."""
    incomplete = model.table[model.formula.variables].isna().any(axis=1)
    if incomplete.all():
        raise InputError(
            f"No subject has every cell. Fit the long table with {argument('cluster')}, which "
            "takes what there is."
        )
    dropped = list(model.table.index[incomplete])
    if dropped:
        verb = "was" if len(dropped) == 1 else "were"
        cluster = argument("cluster", subject)
        warn(
            f"{counted(len(dropped), 'subject')} with a missing cell {verb} dropped: "
            f"{listed(dropped)}. To keep them, fit the long table with {cluster}."
        )
    return model.table[~incomplete], dropped


def _number_cells(factors: dict[str, pd.Categorical]) -> tuple[Array, dict[str, list[Any]]]:
    """The number of each row's cell, and the factors' levels. The first factor varies slowest."""
    levels = {name: factor.categories.tolist() for name, factor in factors.items()}
    for name, factor_levels in levels.items():
        if len(factor_levels) < 2:
            raise InputError(f"The within factor '{name}' has only one level.")
    level_counts = [len(factor_levels) for factor_levels in levels.values()]
    limits.within(math.prod(level_counts), limits.RESPONSES, "Cells within a subject")
    codes = [factor.codes for factor in factors.values()]
    return np.ravel_multi_index(codes, level_counts), levels


# A long table


def _from_long(formula: str, frame: pd.DataFrame, subject: str, within: list[str]) -> _WideModel:
    """Pivots a long table to a row for each subject. A cell that has no row becomes NaN."""
    key_columns = [subject, *within]
    parsed = parse(formula, list(frame.columns), None, key_columns)
    _check_key_columns(parsed, frame, key_columns)
    subjects = _as_factor(column_of(frame, subject))
    cells, levels = _number_cells({name: _as_factor(column_of(frame, name)) for name in within})
    layout = Layout([response.label for response in parsed.responses], levels)
    if pd.MultiIndex.from_arrays([subjects.codes, cells]).has_duplicates:
        refuse_reused_labels(frame, subject, within, parsed.covariates)
    _check_cells(subjects, cells, layout)

    between_columns = {
        name: _value_per_subject(name, column_of(frame, name), subjects)
        for name in parsed.covariates
    }
    subject_count = len(subjects.categories)
    values = np.full((subject_count, len(layout.measures), len(layout.cells)), np.nan)
    for j, measure in enumerate(parsed.responses):
        values[subjects.codes, j, cells] = _evaluate_measure(measure, frame)
    index = pd.Index(subjects.categories, name=subject)
    wide = pd.DataFrame(values.reshape(subject_count, -1), index, layout.columns)

    wide_responses = of_columns(layout.columns, [], intercept=True).responses
    wide_formula = replace(parsed, responses=wide_responses, written="")
    return _WideModel(wide_formula, wide.assign(**between_columns), layout)


def _check_key_columns(formula: Formula, frame: pd.DataFrame, key_columns: list[str]) -> None:
    """The subject and the within factors must be outside the formula, and known in every row."""
    in_formula = [name for name in key_columns if name in formula.variables]
    if in_formula:
        raise InputError(
            f"Leave {listed(in_formula)} out of the formula: it holds only what differs between "
            "subjects."
        )
    for name in key_columns:
        missing = column_of(frame, name).isna()
        if missing.any():
            row = row_name(frame.index, int(missing.argmax()))
            raise InputError(f"'{name}' is missing in {row}, so that row has no place.")


def _as_factor(column: pd.Series) -> pd.Categorical:
    """The column as a factor with only the levels that occur."""
    factor = categorical(column)
    return factor.remove_unused_categories() if column.dtype == "category" else factor


def _check_cells(subjects: pd.Categorical, cells: Array, layout: Layout) -> None:
    """No subject may have a cell twice, and every cell must occur in some subject."""
    cell_count = len(layout.cells)
    # One number for each pair of subject and cell. pandas' small codes would overflow here.
    slots = subjects.codes.astype(np.int64) * cell_count + cells
    rows_in_slot = np.bincount(slots, minlength=len(subjects.categories) * cell_count)
    if rows_in_slot.max() > 1:
        row = int(pd.Index(slots).duplicated().argmax())
        raise InputError(
            f"Subject {subjects[row]} has more than one row for {layout.cell_text(cells[row])}. "
            "If the labels restart in each group, give each subject a unique one. Otherwise name "
            f"the factor that tells the rows apart in {argument('within')}, or take their mean."
        )
    cell_occurs = rows_in_slot.reshape(-1, cell_count).any(axis=0)
    if not cell_occurs.all():
        absent_cell = layout.cell_text(int(cell_occurs.argmin()))
        raise InputError(f"No subject has {absent_cell}: the within factors must be crossed.")


def _value_per_subject(name: str, column: pd.Series, subjects: pd.Categorical) -> Any:
    """Each subject's one value of a between-subject column. Some of its rows may leave it empty."""
    try:
        codes, distinct_values = column.array.factorize()
    except (TypeError, NotImplementedError):
        raise InputError(f"'{name}' holds cells that are not single values.") from None
    # The code -1 means "missing", both from `factorize` and to `take`.
    is_present = codes >= 0
    row_subjects = subjects.codes[is_present]
    row_codes = codes[is_present]
    subject_codes = np.full(len(subjects.categories), -1)
    subject_codes[row_subjects] = row_codes

    # Each subject has kept the code of one of its rows, with which all its others must agree.
    disagrees = subject_codes[row_subjects] != row_codes
    if disagrees.any():
        subject = subjects.categories[row_subjects[disagrees].min()]
        raise InputError(
            f"'{name}' changes within subject {subject}, so it is not a between factor. Mend it, "
            f"or put it in {argument('within')}. If the labels restart in each group, give each "
            "subject a unique one."
        )
    return distinct_values.take(subject_codes, allow_fill=True)


def _evaluate_measure(measure: Expression, frame: pd.DataFrame) -> Array:
    """A response such as log(y) in each row. It may be NaN only where a cell is missing."""
    columns = {name: read_column(frame, name)[0] for name in measure.variables}
    if any(isinstance(column, pd.Categorical) for column in columns.values()):
        raise InputError(
            f"The response '{measure.label}' must be one number for each row, not text."
        )
    values = np.asarray(measure.fresh({})(columns), dtype=float)
    has_missing_cell = np.isnan(list(columns.values())).any(axis=0)
    is_undefined = ~np.isfinite(values) & ~has_missing_cell
    if is_undefined.any():
        row = row_name(frame.index, int(is_undefined.argmax()))
        raise InputError(f"'{measure.label}' is infinite or undefined in {row}.")
    return values


# A wide table


def _from_wide(formula: str, frame: pd.DataFrame, subject: str | None, within: Any) -> _WideModel:
    """Puts the responses in the layout's order, and labels the rows by subject if there is one."""
    parsed = parse(formula, list(frame.columns), None, [subject] if subject else [])
    response_names = [response.label for response in parsed.responses]
    layout, positions = _layout_of_responses(_describe_responses(within, response_names))
    ordered_responses = tuple(parsed.responses[j] for j in np.argsort(positions))

    if subject is not None:
        labels = pd.Index(column_of(frame, subject))
        if labels.has_duplicates:
            refuse_reused_labels(frame, subject, [], parsed.covariates)
            raise InputError(
                f"Subject {labels[labels.duplicated()][0]} has more than one row. For a long "
                f"table, give {argument('within')} the names of its columns."
            )
        frame = frame.set_axis(labels)
    return _WideModel(replace(parsed, responses=ordered_responses), frame, layout)


def _describe_responses(within: Any, response_names: list[str]) -> pd.DataFrame:
    """The table `within`, with a row for each response in the formula's order.

    Rows are matched by name if a column or the index holds the responses' names, and else by
    position.
    """
    description = pd.DataFrame(within) if isinstance(within, Mapping) else as_frame(within)
    for column in description.columns:
        if set(response_names) <= set(description[column]):
            description = description.set_index(column)
            break
    if set(response_names) <= set(description.index):
        description = description.loc[response_names]
    if (
        len(description) != len(response_names)
        or description.isna().any(axis=None)
        or set(description.columns) <= {"measure"}
    ):
        raise InputError(
            f"{argument('within')} needs a whole row for each of the {len(response_names)} "
            "responses, and a column for each within factor."
        )
    return description


def _layout_of_responses(description: pd.DataFrame) -> tuple[Layout, Array]:
    """The layout, and the position in it of the response that each row describes."""
    if "measure" in description:
        measure_codes, measures = pd.factorize(description["measure"])
    else:
        measure_codes = np.zeros(len(description), dtype=int)
        measures = ["response"]
    factors = {
        str(name): _described_factor(column)
        for name, column in description.items()
        if name != "measure"
    }
    cells, levels = _number_cells(factors)
    layout = Layout([str(measure) for measure in measures], levels)
    positions = measure_codes * len(layout.cells) + cells
    if sorted(positions) != list(range(len(layout.columns))):
        raise InputError(
            f"{argument('within')} must give each combination of the within factors to exactly one "
            "response."
        )
    return layout, positions


def _described_factor(column: pd.Series) -> pd.Categorical:
    """Numeric levels are sorted. Labels keep their order, so that "before" precedes "after"."""
    if column.dtype.kind in "iuf":
        return categorical(column)
    return pd.Categorical(list(column), list(dict.fromkeys(column)))
