"""Warnings for the few models that we read in another way than R's lm. docs/coming-from.md lists
them."""

import itertools

import numpy as np
import pandas as pd

from conftube._errors import InputError, warn
from conftube._model.design import Design
from conftube._model.expression import Expression
from conftube._model.formula import Term, term_label
from conftube._model.variables import Values
from conftube._support.checks import Array

_Piece = tuple[frozenset[Expression], frozenset[Expression]]


def _pieces(term: Term, fixed: set[Expression], factors: set[Expression]) -> set[_Piece]:
    """What a term spans if the `fixed` factors are in contrasts, and the others coded in full."""
    free = [atom for atom in term if atom in factors and atom not in fixed]
    subsets = (s for size in range(len(free) + 1) for s in itertools.combinations(free, size))
    return {
        (frozenset(term) - factors, frozenset(fixed.intersection(term).union(s))) for s in subsets
    }


def check_coding(design: Design, logical: set[Expression]) -> None:
    """R takes a comparison for a factor, and drops a level once any earlier term holds the rest."""
    terms = design.formula.terms
    labels = {part.atom.label for part in design.parts if part.factor is not None}
    factors = {atom for term in terms for atom in term if atom.label in labels} | logical
    if not factors or len(terms) > 300:
        return
    ours, theirs, in_full = {}, set(), not design.intercept
    for i, term in enumerate(terms):
        own = [atom for atom in term if atom in factors]
        reduced = {
            a for a in own if len(term) == 1 or any(set(term) - {a} <= set(t) for t in terms[:i])
        }
        if in_full and own:
            order = [atom for each in terms for atom in each]
            reduced, in_full = reduced - {min(own, key=order.index)}, False
        theirs |= _pieces(term, reduced, factors)
        ours[term] = _pieces(term, logical, factors)
    for term in terms:
        if (compared := logical.intersection(term)) and (
            _pieces(term, set(), factors) & theirs
        ).difference(*ours.values()):
            label = min(atom.label for atom in compared)
            inner = label[2:-1] if label.startswith("I(") else label
            warn(
                f"In '{term_label(term)}', {label} is one column of zeros and ones. R would give "
                f"it a column for each of its two values: for that model, write C({inner})."
            )
            return
        if ours[term] - theirs:
            numbers, others = min(ours[term] - theirs, key=lambda piece: len(piece[1]))
            lost = term_label(tuple(atom for atom in term if atom in numbers | others))
            warn(
                f"'{term_label(term)}' gets a column for every level, so the model includes "
                f"'{lost}'. R's lm leaves that out. Add '{lost}' to the formula, and the two "
                "agree."
            )
            return


def check_learning(design: Design, every: Values, kept: Values, count: int) -> None:
    """R places knots and takes means before it drops incomplete rows, and we after."""
    some = np.linspace(0, count - 1, min(count, 2000)).astype(int)
    sample = {name: values[some] for name, values in kept.items()}
    for i, part in enumerate(design.parts):
        atom = part.atom
        present = ~np.any([pd.isna(every[name]) for name in atom.variables], axis=0)
        if not atom.learns or present.sum() == count or len(design.names) > 500:
            continue
        twin, parts = atom.fresh(design.variables, atom.may_centre), design.evaluate(sample)
        rows = design.assemble(parts, len(some))
        try:
            twin({name: every[name][present] for name in atom.variables})
            parts[i] = part.columns(twin(sample))
            same = _spans(rows, design.assemble(parts, len(some)))
        except (InputError, IndexError):
            same = False
        if not same:
            warn(
                f"'{atom.label}' takes its knots, bins or means from the {count:,} complete rows. "
                "R's lm takes them from the incomplete rows too: for that model, state them as "
                "numbers."
            )


def _spans(ours: Array, theirs: Array) -> bool:
    ours = ours / np.maximum(np.linalg.norm(ours, axis=0), 1e-300)
    if not np.isfinite(theirs).all():
        return False
    left = theirs - ours @ np.linalg.lstsq(ours, theirs)[0]
    return bool((np.linalg.norm(left, axis=0) <= 1e-7 * np.linalg.norm(theirs, axis=0)).all())
