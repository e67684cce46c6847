"""Warnings for the few formulas that give another model here than in R's lm.

docs/coming-from.md lists them. They have three causes.

1. R takes a comparison such as I(x > 2) for a factor, where we take it for a column of 0 and 1.
2. R gives a factor contrasts as soon as some earlier term contains the rest of its term, even if
   that earlier term does not span the rest. Then R's model lacks something that ours has.
3. R places knots and takes means before it drops the incomplete rows, and we do so after.
"""

import itertools

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._model.design import Design, Subspace
from conftube._model.expression import Expression
from conftube._model.formula import Term, term_label
from conftube._model.variables import Values
from conftube._support.checks import Array

# A larger model is not checked, since the time grows as the square of these sizes, and the checks
# only serve a warning. For the same reason, two designs are compared on a sample of the rows.
_MOST_TERMS = 300
_MOST_COLUMNS = 500
_MOST_SAMPLE_ROWS = 2000

# One design spans a column of another if it leaves less than this fraction of its length. It is the
# tolerance by which R's lm itself finds a column aliased.
_SPAN_TOLERANCE = 1e-7
_SMALLEST_DIVISOR = 1e-300  # leaves a column of zeros as it is


def check_coding(design: Design, logical: set[Expression]) -> None:
    """Warns of the first term that spans more or less than in R. `logical` has the comparisons."""
    terms = design.formula.terms
    factor_labels = {part.atom.label for part in design.parts if part.factor is not None}
    # These are the atoms that R takes for factors.
    factors = {atom for term in terms for atom in term if atom.label in factor_labels} | logical
    if not factors or len(terms) > _MOST_TERMS:
        return
    in_r = _spanned_in_r(design, factors)
    # A column of 0 and 1 is the same as the contrast of a factor with two levels.
    ours_by_term = {term: _subspaces(term, factors, reduced=logical) for term in terms}
    only_in_r = in_r.difference(*ours_by_term.values())

    for term in terms:
        comparisons = logical.intersection(term)
        if comparisons and _subspaces(term, factors, reduced=set()) & only_in_r:
            _warn_of_comparison(term, min(comparisons, key=lambda atom: atom.label))
            return
        only_ours = ours_by_term[term] - in_r
        if only_ours:
            _warn_of_extra_subspace(term, only_ours)
            return


def _subspaces(term: Term, factors: set[Expression], reduced: set[Expression]) -> set[Subspace]:
    """Returns what a term spans if the `reduced` factors have contrasts, and the rest indicators.

    Indicators span a constant as well as the contrasts, so each such factor may be in or out.
    """
    numeric_atoms = frozenset(term) - factors
    always_in = frozenset(reduced.intersection(term))
    optional = [atom for atom in term if atom in factors and atom not in reduced]
    subspaces = set()
    for size in range(len(optional) + 1):
        for subset in itertools.combinations(optional, size):
            subspaces.add((numeric_atoms, always_in.union(subset)))
    return subspaces


def _spanned_in_r(design: Design, factors: set[Expression]) -> set[Subspace]:
    """Follows R's rules for which factors get contrasts."""
    terms = design.formula.terms
    spanned: set[Subspace] = set()
    # Without an intercept, the first factor gets indicators, and so stands in for it.
    lacks_constant = not design.intercept
    for i, term in enumerate(terms):
        term_factors = [atom for atom in term if atom in factors]
        reduced = set()
        for factor in term_factors:
            rest = set(term) - {factor}
            if not rest or any(rest <= set(earlier) for earlier in terms[:i]):
                reduced.add(factor)
        if lacks_constant and term_factors:
            atoms_in_order = list(itertools.chain.from_iterable(terms))
            reduced.discard(min(term_factors, key=atoms_in_order.index))
            lacks_constant = False
        spanned |= _subspaces(term, factors, reduced)
    return spanned


def _warn_of_comparison(term: Term, atom: Expression) -> None:
    label = atom.label
    is_in_identity = label.startswith("I(") and atom.calls("I")
    comparison = label[len("I(") : -1] if is_in_identity else label
    warn(
        f"In '{term_label(term)}', {label} is one column of zeros and ones. R would give "
        f"it a column for each of its two values: for that model, write C({comparison})."
    )


def _warn_of_extra_subspace(term: Term, only_ours: set[Subspace]) -> None:
    """Names the subspace with the fewest factors."""
    numeric_atoms, factors = min(only_ours, key=lambda subspace: len(subspace[1]))
    extra = term_label(tuple(atom for atom in term if atom in numeric_atoms | factors))
    warn(
        f"'{term_label(term)}' gets a column for every level, so the model includes "
        f"'{extra}'. R's lm leaves that out. Add '{extra}' to the formula, and the two agree."
    )


def check_learning(design: Design, all_rows: Values, complete_rows: Values, count: int) -> None:
    """Warns of each atom that would give another model if it learnt from the incomplete rows too.

    `count` is the number of complete rows.
    """
    if len(design.names) > _MOST_COLUMNS:
        return
    sample_size = min(count, _MOST_SAMPLE_ROWS)
    chosen = np.linspace(0, count - 1, sample_size).astype(int)
    sample = {name: column[chosen] for name, column in complete_rows.items()}
    for part_number, part in enumerate(design.parts):
        atom = part.atom
        if not atom.learns:
            continue
        # R would learn from every row in which the atom's own columns are present.
        present = ~np.any([pd.isna(all_rows[name]) for name in atom.variables], axis=0)
        if present.sum() == count:
            continue
        rows_for_r = {name: all_rows[name][present] for name in atom.variables}
        if not _gives_same_model(design, part_number, rows_for_r, sample, sample_size):
            warn(
                f"'{atom.label}' takes its knots, bins or means from the {count:,} complete rows. "
                "R's lm takes them from the incomplete rows too: for that model, state them as "
                "numbers."
            )


def _gives_same_model(
    design: Design, part_number: int, other_rows: Values, sample: Values, sample_size: int
) -> bool:
    """Says whether the design spans itself with one part learnt from other rows, on the sample."""
    part = design.parts[part_number]
    part_columns = design.evaluate(sample)
    ours = design.assemble(part_columns, sample_size)
    relearnt = part.atom.fresh(design.variables, part.atom.may_centre)
    try:
        relearnt(other_rows)
        part_columns[part_number] = part.columns(relearnt(sample))
        return _spans(ours, design.assemble(part_columns, sample_size))
    except (InputError, IndexError):  # it has other bins, or fewer columns
        return False


def _spans(ours: Array, theirs: Array) -> bool:
    if not np.isfinite(theirs).all():
        return False
    ours = ours / np.maximum(np.linalg.norm(ours, axis=0), _SMALLEST_DIVISOR)
    residuals = theirs - ours @ np.linalg.lstsq(ours, theirs)[0]
    tolerances = _SPAN_TOLERANCE * np.linalg.norm(theirs, axis=0)
    return bool((np.linalg.norm(residuals, axis=0) <= tolerances).all())
