"""Turns each way in which a user can state a hypothesis into the matrices of L B M = C.

A user can give names of terms, equations in the coefficients, a matrix L, or a smaller fit. The
notation is that of this package's docstring.

Some hypotheses are most naturally stated about the fitted values: "these columns explain nothing
beyond those". Such a hypothesis is a subspace, which we hold as a *rotation*: a matrix G with
orthonormal rows, such that the hypothesis says that G Q'Y has mean zero. This form is well defined
even when columns are aliased, and needs no matrix to be inverted. Its L has the same row space as
G R, and serves for labels and intervals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from conftube import _core
from conftube._errors import InputError
from conftube._inference.equations import normalized_name, read_equations
from conftube._inference.nesting import require_nested, require_same_data
from conftube._model.design import Design
from conftube._model.factorisation import Factorisation
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Facade, inner, listed

if TYPE_CHECKING:
    from conftube._fitting.fit import Fit

HypothesisLike: TypeAlias = "str | Sequence[str] | ArrayLike | Fit | None"
"""A hypothesis: names of terms, equations, a matrix L, a smaller fit, or None for all slopes."""

# The tolerances below tell rounding error from a real difference, in quantities that are scaled to
# about 1. Each leaves room for some of a double's 16 digits to be lost to ill conditioning. A
# smaller one would take rounding error for a real number, and a larger one would do the opposite.

# In row reduction, a column has no pivot if its entries are this small. Dividing by rounding error
# would ruin the whole row, so this is the most cautious of the tolerances.
_SMALLEST_PIVOT = 1e-8
# After row reduction, entries this small are set to zero, so that they stay out of the labels.
_NEGLIGIBLE_ENTRY = 1e-10
# A redundant equation agrees with the others if its constant is right to this share of the largest.
_CONSISTENCY_TOLERANCE = 1e-8
# A label leaves out a weight that is this near to 1, and so reads "a - b" instead of "1*a - 1*b".
_UNIT_WEIGHT_TOLERANCE = 1e-12


@dataclass
class Hypothesis:
    """The hypothesis L B M = C, with the words in which results describe it."""

    title: str  # the whole hypothesis, such as "soil = 0"
    labels: list[str]  # a name for each row of L
    left: Array  # L
    constant: Array | None = None  # C, or one column of it for all responses; None is zero
    right: Array | None = None  # M; None is the identity
    rotation: Array | None = None  # G, if L was made from one (see the module's docstring)
    note: str = ""  # a remark to print under the test's heading
    terms: tuple[str, ...] = ()  # the formula's terms, if the hypothesis is of whole terms

    def target(self, responses: int) -> Array:
        """C in the full shape of L B M, for a fit with so many responses."""
        columns = responses if self.right is None else self.right.shape[1]
        constant = 0.0 if self.constant is None else self.constant
        return np.broadcast_to(constant, (len(self.left), columns))


def without_facade(stated: Any) -> Any:
    """Replaces a user's Fit by what its model offers to be compared with, and passes any other
    hypothesis through."""
    if isinstance(stated, Facade):
        return inner(stated).as_smaller_fit()
    return stated


def read_hypothesis(
    factorisation: Factorisation, stated: Any, M: Any = None, C: Any = None
) -> Hypothesis:
    """The user's hypothesis, checked to be estimable.

    A smaller fit must first go through `without_facade`. ``stated`` may also be a Hypothesis, which
    then gets M and C in place.
    """
    hypothesis = stated if isinstance(stated, Hypothesis) else _read_left(factorisation, stated)
    if M is not None:
        hypothesis.right = read_right(M, factorisation.responses, len(factorisation.responses))
    if C is not None:
        hypothesis.constant = _read_constant(factorisation, hypothesis, C, has_right=M is not None)
        hypothesis.title = hypothesis.title.removesuffix("= 0") + "= C"
    # A rotation is about the fitted values, so it is always estimable.
    if hypothesis.rotation is None:
        factorisation.require_estimable(hypothesis.left, f"The hypothesis {hypothesis.title}")
    return hypothesis


def read_right(M: Any, responses: list[str], rows: int) -> Array:
    """M as a matrix of so many rows. If the responses label those, they may come in any order."""
    if isinstance(M, pd.DataFrame | pd.Series) and set(M.index) == set(responses):
        M = M.loc[responses]
    return checks.matrix(M, "M", rows=rows)


def _read_constant(
    factorisation: Factorisation, hypothesis: Hypothesis, C: Any, has_right: bool
) -> Array:
    """C as a matrix. One number fills all of it, and a table's labels count where they match."""
    if hypothesis.rotation is not None or hypothesis.constant is not None:
        raise InputError("C= needs the hypothesis as a matrix L, or as terms that are not aliased.")
    rows, columns = hypothesis.target(len(factorisation.responses)).shape
    if isinstance(C, pd.DataFrame):
        if set(C.index) == set(hypothesis.labels):
            C = C.loc[hypothesis.labels]
        if not has_right and set(C.columns) == set(factorisation.responses):
            C = C[factorisation.responses]
    if np.ndim(C) == 0:
        C = np.full((rows, columns), C)
    return checks.matrix(C, "C", rows, columns)


def _read_left(factorisation: Factorisation, stated: Any) -> Hypothesis:
    """The hypothesis before M and C are applied, from whichever form the user gave."""
    design = factorisation.design
    # A term that is itself called "all" takes precedence over that keyword.
    says_all = isinstance(stated, str) and stated == "all" and "all" not in design.terms
    if stated is None or says_all:
        slopes = [term for term in design.terms if term != "Intercept"]
        return of_terms(factorisation, slopes or ["Intercept"])
    if isinstance(stated, Factorisation):
        return _of_smaller_fit(factorisation, stated)
    if isinstance(stated, str):
        return _of_texts(factorisation, [stated])
    if _is_list_of_texts(stated):
        return _of_texts(factorisation, list(stated))
    return _of_matrix(design, stated)


def _is_list_of_texts(stated: Any) -> bool:
    if not isinstance(stated, list | tuple | pd.Index) or len(stated) == 0:
        return False
    return all(isinstance(entry, str) for entry in stated)


def _of_texts(factorisation: Factorisation, texts: list[str]) -> Hypothesis:
    """Reads the texts as equations if any of them is one, and otherwise as names."""
    design = factorisation.design
    # The name of a term can hold an equals sign too, as "ns(x, df=3)" does.
    if any("=" in text and _columns_named(design, text) is None for text in texts):
        return _of_equations(design, ", ".join(texts))
    return of_terms(factorisation, texts)


def _of_equations(design: Design, text: str) -> Hypothesis:
    left, constant = read_equations(text, design.names)
    labels = [row_label(row, design.names) for row in left]
    return Hypothesis(text, labels, left, constant=constant if constant.any() else None)


def _of_matrix(design: Design, stated: Any) -> Hypothesis:
    """From L itself. A table with named columns may leave out those that are all zero."""
    if isinstance(stated, pd.DataFrame) and not isinstance(stated.columns, pd.RangeIndex):
        unknown_names = list(stated.columns.difference(design.names))
        if unknown_names:
            raise checks.unknown("coefficient", unknown_names[0], design.names)
        stated = stated.reindex(columns=design.names, fill_value=0)
    left = checks.matrix(stated, "L", columns=len(design.names))
    labels = [row_label(row, design.names) for row in left]
    return Hypothesis("LB = 0", labels, left)


def _columns_named(design: Design, name: str) -> list[int] | None:
    """The columns of the term or the coefficient with this name, or None if there is none."""
    columns_by_name = {coefficient: [j] for j, coefficient in enumerate(design.names)}
    columns_by_name.update(design.terms)
    if name in columns_by_name:
        return columns_by_name[name]
    wanted = _interaction_parts(name)
    for candidate, columns in columns_by_name.items():
        if _interaction_parts(candidate) == wanted:
            return columns
    return None


def _interaction_parts(name: str) -> list[str]:
    """A form of the name in which "a:b" and "b : a" are the same."""
    return sorted(normalized_name(name).split(":"))


def of_terms(factorisation: Factorisation, names: list[str]) -> Hypothesis:
    """The hypothesis that the named terms, or single coefficients, are all zero."""
    design = factorisation.design
    columns: list[int] = []
    for name in names:
        named_columns = _columns_named(design, name)
        if named_columns is None:
            raise checks.unknown("term", name, design.terms)
        columns += [j for j in named_columns if j not in columns]
    title = f"{listed(names, quote='')} = 0"
    left = np.eye(len(design.names))[columns]
    terms = _whole_terms(design, columns)

    if factorisation.inestimable(left):
        # The coefficients cannot be tested one by one. But the columns may still add something to
        # the model, with fewer degrees of freedom than there are columns, and that can be tested.
        other_columns = [j for j in range(len(design.names)) if j not in columns]
        addition = of_added_columns(
            factorisation,
            factorisation.factor[:, other_columns],
            factorisation.factor[:, columns],
            title,
        )
        if len(addition.left):
            return replace(addition, terms=terms)
    return Hypothesis(title, [design.names[j] for j in columns], left, terms=terms)


def _whole_terms(design: Design, columns: list[int]) -> tuple[str, ...]:
    """The terms that these columns make up, or none if some term is only partly among them."""
    chosen = set(columns)
    terms = []
    columns_covered = 0
    for term, term_columns in design.terms.items():
        if term_columns and chosen.issuperset(term_columns):
            terms.append(term)
            columns_covered += len(term_columns)
    if columns_covered != len(columns):
        return ()
    return tuple(terms)


def of_added_columns(
    factorisation: Factorisation, before: Array, added: Array, title: str
) -> Hypothesis:
    """The hypothesis that the columns ``added`` explain nothing beyond the columns ``before``.

    Both are written in the basis Q, as the columns of R are. If ``before`` already spans ``added``,
    the hypothesis has no rows.
    """
    columns = np.hstack([before, added])
    # This fit serves only to find the columns that are not aliased, so any response will do.
    any_response = np.eye(factorisation.rank)[:, :1]
    independent = _core.least_squares(columns, any_response, None)["kept"]
    rank_before = len([j for j in independent if j < before.shape[1]])
    # The first columns of this basis span `before`, and the rest span what is added.
    basis, _ = np.linalg.qr(columns[:, independent])
    return of_rotation(factorisation, basis.T[rank_before:], title)


def of_rotation(factorisation: Factorisation, rotation: Array, title: str) -> Hypothesis:
    """The hypothesis with this rotation, and with an L that is as easy to read as it can be.

    Any L with the row space of G R states the same hypothesis. The reduced row echelon form has
    many zeros, so that a row reads "a - b" and not as a mixture of all the coefficients.
    """
    left = rotation @ factorisation.factor
    # Dividing by the lengths of the design's columns makes the tolerances free of their units.
    column_lengths = np.linalg.norm(factorisation.factor, axis=0)
    left = left / np.where(column_lengths > 0, column_lengths, 1)
    _reduce_rows(left)
    left = np.where(np.abs(left) > _NEGLIGIBLE_ENTRY, left, 0) * column_lengths

    # Back in the columns' own units, each row is scaled so that it starts with a 1.
    leading_columns = (left != 0).argmax(axis=1)
    leading_entries = left[np.arange(len(left)), leading_columns]
    left /= leading_entries[:, None]
    labels = [row_label(row, factorisation.design.names) for row in left]
    return Hypothesis(title, labels, left, rotation=rotation)


def _reduce_rows(matrix: Array) -> None:
    """Gauss-Jordan elimination with partial pivoting, in place, to reduced row echelon form."""
    row = 0
    for column in range(matrix.shape[1]):
        if row == len(matrix):
            break
        candidates = np.abs(matrix[row:, column])
        if candidates.max() > _SMALLEST_PIVOT:
            best_row = row + int(candidates.argmax())
            matrix[[row, best_row]] = matrix[[best_row, row]]
            pivot_row = matrix[row] / matrix[row, column]
            matrix -= np.outer(matrix[:, column], pivot_row)
            matrix[row] = pivot_row
            row += 1


def _of_smaller_fit(factorisation: Factorisation, smaller: Factorisation) -> Hypothesis:
    """The hypothesis that a model nested in this one is enough."""
    require_same_data(factorisation, smaller)
    # Regress each column of the smaller design on this design. The residuals show whether it is
    # nested, and the effects are its columns in the basis Q.
    regression = _core.least_squares(
        factorisation.data.x, smaller.data.x, factorisation.data.weights
    )
    require_nested(factorisation, smaller, np.linalg.norm(regression["error_factor"], axis=0))

    # If the smaller fit just leaves out some columns, the hypothesis can name those.
    names = factorisation.design.names
    smaller_names = smaller.design.names
    if set(smaller_names) <= set(names) and not factorisation.aliased:
        shared_columns = [names.index(name) for name in smaller_names]
        if np.array_equal(factorisation.data.x[:, shared_columns], smaller.data.x):
            return of_terms(factorisation, [name for name in names if name not in smaller_names])

    title = f"'{smaller.design.formula}' is enough"
    whole_model = np.eye(factorisation.rank)
    return of_added_columns(factorisation, factorisation.in_basis(regression), whole_model, title)


def row_label(row: Array, names: list[str]) -> str:
    """A row of L as a sum of the named coefficients, such as "a - 0.5*b"."""
    summands = []
    for weight, name in zip(row, names, strict=True):
        if weight == 0:
            continue
        sign = "-" if weight < 0 else "+"
        if abs(abs(weight) - 1) < _UNIT_WEIGHT_TOLERANCE:
            summands.append(f"{sign} {name}")
        else:
            summands.append(f"{sign} {abs(weight):.4g}*{name}")
    if not summands:
        return "0"
    return " ".join(summands).removeprefix("+ ")


def independent_rows(
    factorisation: Factorisation, hypothesis: Hypothesis
) -> tuple[list[int], Array]:
    """The rows of L that those before them do not imply, and a factor of their covariance.

    The factor is the upper triangular T with T'T = L V L', for those rows of L.
    """
    # L V L' is the cross-product of these columns, so their QR factorisation gives T. Least squares
    # makes that factorisation and finds the dependent columns; its response is not used.
    whitened_rows = (hypothesis.left @ factorisation.whitener).T
    decomposition = _core.least_squares(whitened_rows, np.zeros((factorisation.rank, 1)), None)
    kept = decomposition["kept"]
    factor = decomposition["factor"]
    if not kept:
        raise InputError(f"The hypothesis {hypothesis.title} says nothing: every row of L is zero.")

    constant = hypothesis.constant
    if len(kept) < len(hypothesis.left) and constant is not None:
        # Each row of L is a combination of the kept rows. Its constant must be the same combination
        # of their constants.
        combinations = _core.solve_upper(factor[:, kept], factor).T
        discrepancies = np.abs(combinations @ constant[kept] - constant)
        if (discrepancies > _CONSISTENCY_TOLERANCE * np.abs(constant).max(axis=0)).any():
            raise InputError(f"The equations of {hypothesis.title} contradict each other.")
    return kept, factor[:, kept]
