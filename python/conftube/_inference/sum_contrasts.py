"""Type III hypotheses: those that a fit would test if all of its factors had sum contrasts.

A Type III test sets a term's coefficients to zero while all other terms stay in the model. What
that means for a main effect depends on how the factors in its interactions are coded, and the
convention is sum-to-zero contrasts. Instead of fitting again in that coding, we find the matrix A
that turns the fit's coefficients B into the coefficients A B in sum contrasts. A term's rows of A
are then its L.

A depends only on the formula and the codings, not on the data. To find it, we write the columns of
both designs in one *common basis* of functions, in which each function is a product of numeric
columns and of indicators of factor levels other than the first. If S holds the columns in sum
contrasts and D the fit's own, both in that basis, then D = S A.

As in `_model/design.py`, a *part* is one variable in one coding, and a *block* is a set of parts
whose columns are multiplied together.
"""

import itertools

import numpy as np

from conftube._inference.hypotheses import Hypothesis, row_label
from conftube._model.design import Design, Part
from conftube._model.factorisation import Factorisation
from conftube._support.checks import Array

# The entries of A come from the codings alone, so they are of modest size. One as small as this is
# the solver's rounding error, and would show as a spurious coefficient in a label.
_ROUNDING_ERROR = 1e-12

# A function of the common basis, as the set of the things that it multiplies. Each of those is the
# label of a variable, with the number of one of its columns or levels. The empty set is 1.
_BasisFunction = frozenset[tuple[str, int]]


def type_three_hypotheses(factorisation: Factorisation, intercept: bool) -> dict[str, Hypothesis]:
    """Each term's hypothesis. The intercept's must be estimable only if it is to be tested."""
    design = factorisation.design
    in_sum_contrasts, as_fitted, constant_row = _designs_in_common_basis(design)
    recoding = np.linalg.lstsq(in_sum_contrasts, as_fitted)[0]
    if not np.allclose(in_sum_contrasts @ recoding, as_fitted):
        # Cox's model has contrasts but no intercept, so its codings differ by a constant too.
        constant = (np.arange(len(as_fitted)) == constant_row)[:, None]
        recoding = np.linalg.lstsq(np.hstack([in_sum_contrasts, constant]), as_fitted)[0][:-1]
    recoding[np.abs(recoding) < _ROUNDING_ERROR] = 0

    hypotheses = {}
    for term, columns in design.terms.items():
        left = recoding[columns]
        is_tested = term != "Intercept" or intercept or len(design.terms) == 1
        if is_tested:
            factorisation.require_estimable(left, f"The Type III test of '{term}'")
        is_unchanged = np.allclose(left, np.eye(len(recoding))[columns])
        if is_unchanged:
            labels = [design.names[j] for j in columns]
        else:
            labels = [row_label(row, design.names) for row in left]
        hypotheses[term] = Hypothesis(f"{term} = 0", labels, left)
    return hypotheses


def _designs_in_common_basis(design: Design) -> tuple[Array, Array, int | None]:
    """S and D, and the row of the constant function if they use it.

    Each has a row for each basis function and a column for each of the design's.
    """
    # Within a block the first part varies fastest, while in a Kronecker product the last one does.
    blocks = []
    for _, part_numbers in design.blocks:
        blocks.append([design.parts[i] for i in reversed(part_numbers)])

    # Blocks share basis functions. Each function gets the next row when it first appears.
    row_of_function: dict[_BasisFunction, int] = {}
    rows_of_blocks = []
    for parts in blocks:
        rows = []
        for function in _basis_functions(parts):
            if function not in row_of_function:
                row_of_function[function] = len(row_of_function)
            rows.append(row_of_function[function])
        rows_of_blocks.append(rows)

    in_sum_contrasts = np.zeros((len(row_of_function), len(design.names)))
    as_fitted = np.zeros_like(in_sum_contrasts)
    first_column = 0
    for parts, rows in zip(blocks, rows_of_blocks, strict=True):
        fitted_block = _expand_block(parts, sum_contrasts=False)
        columns = slice(first_column, first_column + fitted_block.shape[1])
        as_fitted[rows, columns] = fitted_block
        in_sum_contrasts[rows, columns] = _expand_block(parts, sum_contrasts=True)
        first_column = columns.stop
    return in_sum_contrasts, as_fitted, row_of_function.get(frozenset())


def _basis_functions(parts: list[Part]) -> list[_BasisFunction]:
    """The functions that a block is written in, in the order of the rows of `_expand_block`."""
    functions_of_parts = [_basis_functions_of_part(part) for part in parts]
    constant: _BasisFunction = frozenset()
    return [constant.union(*product) for product in itertools.product(*functions_of_parts)]


def _basis_functions_of_part(part: Part) -> list[_BasisFunction]:
    """A numeric part's own columns; or for a factor, 1 and the indicators of its later levels."""
    label = part.atom.label
    if part.factor is None:
        return [frozenset([(label, column)]) for column in range(len(part.names))]
    indicators = [frozenset([(label, level)]) for level in range(1, len(part.coding))]
    return [frozenset(), *indicators]


def _expand_block(parts: list[Part], sum_contrasts: bool) -> Array:
    """The block's columns, as combinations of its basis functions."""
    block: Array = np.ones((1, 1))
    for part in parts:
        block = np.kron(block, _expand_part(part, sum_contrasts))
    return block


def _expand_part(part: Part, sum_contrasts: bool) -> Array:
    """The part's columns, as combinations of its basis functions."""
    if part.factor is None:
        return np.eye(len(part.names))
    coding = part.coding
    # A factor that is not reduced has an indicator for every level, and so no contrasts to change.
    if sum_contrasts and part.reduced:
        contrasts = len(coding) - 1
        coding = np.vstack([np.eye(contrasts), -np.ones(contrasts)])
    # A column is its value at the first level, plus the change from there at each other level.
    return np.vstack([coding[0], coding[1:] - coding[0]])
