"""From values of the covariates to rows of the design matrix.

An atom gives one or more columns, which are a `Part`. A factor can give either of two parts: the
*full* coding has an indicator for each level, and the *reduced* one has contrasts, with one column
fewer. A *block* is a product of parts, and has a column for each choice of one column from each of
them. A term has one block or several, coded so that it repeats nothing that earlier terms span.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.expression import Expression
from conftube._model.formula import Formula, Term, term_label
from conftube._model.variables import Values, Variable, categorical, is_text, require_few_levels
from conftube._support import checks, limits
from conftube._support.checks import Array

_CONTRASTS = ("treatment", "sum", "helmert", "poly", "diff", "sas")

# Coding a term goes through every subset of its factors. With more subsets than this, factors of
# two levels or more would pass the limit on columns many times over.
_MOST_FACTOR_SUBSETS = 20 * limits.COLUMNS

# One of the spaces that a term spans: the product of its numeric atoms (first) and of the contrasts
# of a subset of its factors (second). For the term x:a:b they are x, x:a, x:b and x:a:b.
Subspace = tuple[frozenset[Expression], frozenset[Expression]]


@dataclass(eq=False)
class Part:
    """An atom as columns: a number, a basis such as a spline's, or a factor in one coding."""

    atom: Expression
    names: list[str]  # of its columns
    factor: Variable | None = None  # its levels, if it is a factor
    coding: Array = field(default_factory=lambda: np.empty((0, 0)))  # a row for each level
    reduced: bool = False  # whether that coding is by contrasts

    def columns(self, value: Any) -> Array:
        """Turns the atom's value at some points into a matrix with a row for each."""
        if self.factor is None:
            numbers = checks.floats(value, self.atom.label)
            return numbers[:, None] if numbers.ndim == 1 else numbers
        undefined = np.asarray(pd.isna(value))  # as outside the bins of cut
        if undefined.any():
            columns = np.full((len(value), len(self.names)), np.nan)
            columns[~undefined] = self.columns(value[~undefined])
            return columns
        has_our_codes = (
            isinstance(value, pd.Categorical) and tuple(value.categories) == self.factor.levels
        )
        if not has_our_codes:
            value = self.factor.encode(value)
        return self.coding[value.codes]


@dataclass
class Design:
    """The columns of a design matrix, with all that its atoms have learnt from the data."""

    formula: Formula
    variables: dict[str, Variable]  # the covariates
    parts: list[Part]
    blocks: list[tuple[int, tuple[int, ...]]]  # each has its term's number, and its parts' numbers
    offset: "Design | None" = None  # with a column for each offset, whose coefficient is 1

    def __post_init__(self) -> None:
        # For each column, what is multiplied for it: pairs of a part's number and a column of that
        # part. The intercept is the empty product.
        self.products: list[tuple[tuple[int, int], ...]] = []
        # The columns of each term, by its label.
        self.terms: dict[str, list[int]] = {term_label(term): [] for term in self.formula.terms}
        for term_number, part_numbers in self.blocks:
            term_columns = self.terms[term_label(self.formula.terms[term_number])]
            choices = [[(i, j) for j in range(len(self.parts[i].names))] for i in part_numbers]
            # Reversing twice makes the first part change fastest, as in R.
            for product in itertools.product(*reversed(choices)):
                term_columns.append(len(self.products))
                self.products.append(product[::-1])
        self.names = [
            ":".join(self.parts[i].names[j] for i, j in product) or "Intercept"
            for product in self.products
        ]
        self.intercept = () in self.formula.terms

    def rows(self, values: Values, count: int) -> Array:
        """Returns the design's rows at `count` points. An undefined entry is not finite."""
        return self.assemble(self.evaluate(values), count)

    def evaluate(self, values: Values) -> list[Array]:
        """Returns the columns of each part."""
        return [part.columns(part.atom(values)) for part in self.parts]

    def assemble(self, parts: list[Array], count: int) -> Array:
        """Multiplies the parts' columns into those of the design."""
        rows = np.empty((count, len(self.products)), order="F")
        with np.errstate(all="ignore"):
            for column, product in zip(rows.T, self.products, strict=True):
                if not product:
                    column[:] = 1
                    continue
                i, j = product[0]
                column[:] = parts[i][:, j]
                for i, j in product[1:]:
                    column *= parts[i][:, j]
        return rows

    def offsets(self, values: Values, count: int) -> Array:
        """Returns the known part of the mean, which is the sum of the offsets, as a column."""
        if self.offset is None:
            return np.zeros((count, 1))
        return self.offset.rows(values, count).sum(axis=1, keepdims=True)


class _CodedAtom(NamedTuple):
    """What identifies a part, before it is made."""

    atom: Expression
    reduced: bool  # false for an atom that is no factor


_Block = tuple[int, list[_CodedAtom]]  # a term's number, and what is multiplied


def make_design(
    formula: Formula, variables: dict[str, Variable], values: Values, count: int
) -> tuple[Design, dict[Expression, Any]]:
    """Returns the design for these data, and the value there of each of the formula's atoms."""
    # The design gets copies of the atoms, which learn from the data as they are first evaluated.
    uncentred = _atoms_without_margin(formula)
    copies = {atom: atom.fresh(variables, atom not in uncentred) for atom in formula.atoms}
    atom_values = {atom: copy(values) for atom, copy in copies.items()}
    factors = {}
    for atom, value in atom_values.items():
        if isinstance(value, list) or np.ndim(value) not in (1, 2) or len(value) != count:
            raise InputError(f"'{atom.label}' must give one value for each row.")
        if _is_factor(atom, value):
            atom_values[atom], factors[atom] = as_factor(atom, value)

    blocks = _full_rank_blocks(formula, set(factors))
    _check_size(blocks, factors, atom_values, count)

    parts: list[Part] = []
    part_numbers: dict[_CodedAtom, int] = {}
    for coded in dict.fromkeys(coded for _, block in blocks for coded in block):
        part_numbers[coded] = len(parts)
        if coded.atom in factors:
            parts.append(_factor_part(copies[coded.atom], factors[coded.atom], coded.reduced))
        else:
            parts.append(numeric_part(copies[coded.atom], atom_values[coded.atom]))
    numbered_blocks = [
        (term_number, tuple(part_numbers[coded] for coded in block))
        for term_number, block in blocks
    ]
    design = Design(formula, variables, parts, numbered_blocks)
    if formula.offsets:
        design.offset = _offset_design(formula, variables, copies, atom_values)
    return design, atom_values


def _atoms_without_margin(formula: Formula) -> set[Expression]:
    """Returns the atoms to which adding a constant would change the model.

    Doing so adds a multiple of the rest of each term that holds the atom. That is harmless only if
    the rest is a term too, as the intercept is for a main effect.
    """
    terms = set(map(frozenset, formula.terms))
    return {atom for term in terms for atom in term if term - {atom} not in terms}


def _is_factor(atom: Expression, value: Any) -> bool:
    if atom.factor_options is not None or isinstance(value, pd.Categorical):
        return True
    return is_text(np.asarray(value[:1]))


def as_factor(atom: Expression, value: Any) -> tuple[pd.Categorical, Variable]:
    """Returns an atom's values as a factor, and the variable that holds its levels in order."""
    if np.ndim(value) != 1:
        raise InputError(f"'{atom.label}' must give one value for each row.")
    column = categorical(value).remove_unused_categories()
    require_few_levels(atom.label, column)
    stated_levels = (atom.factor_options or {}).get("levels")
    if stated_levels is not None:
        column = column.reorder_categories(_stated_order(atom, column.categories, stated_levels))
    return column, Variable(atom.label, tuple(column.categories.tolist()))


def _stated_order(atom: Expression, levels: pd.Index, stated: Any) -> list[Any]:
    """Returns the data's levels in the order of levels=, in which "6" may stand for 6.

    A stated level that the data lack is ignored.
    """
    by_text = {str(level): level for level in levels}
    stated_items = np.ravel(np.array(stated, dtype=object))
    matches = [item if item in levels else by_text.get(str(item)) for item in stated_items]
    order = [level for level in dict.fromkeys(matches) if level is not None]
    for level in levels:
        if level not in order:
            raise InputError(f"'{atom.label}' does not list the level '{level}'.")
    # A match may be of another type than the level, as 6.0 is for 6.
    factor = Variable(atom.label, tuple(levels.tolist()))
    return [factor.level(level) for level in order]


def _full_rank_blocks(formula: Formula, factors: set[Expression]) -> list[_Block]:
    """Codes each term so that it adds what the terms before it do not span, and no more.

    This is the approach of patsy and formulaic. Each of a term's subspaces that is new gets a block
    of contrasts, and then blocks are merged where a full coding can stand for two.
    """
    spanned: set[Subspace] = set()
    blocks = []
    for term_number, term in enumerate(formula.terms):
        numeric_atoms = frozenset(term) - factors
        codings = _new_codings(term, factors, spanned)
        _merge_codings(codings, [atom for atom in term if atom in factors])
        for coding in codings:
            block = [
                _CodedAtom(atom, coding.get(atom, False))
                for atom in term
                if atom in coding or atom in numeric_atoms
            ]
            blocks.append((term_number, block))
    return blocks


def _new_codings(
    term: Term, factors: set[Expression], spanned: set[Subspace]
) -> list[dict[Expression, bool]]:
    """Returns a coding for each of the term's subspaces that is not yet in `spanned`, and adds it.

    A coding says of each factor that takes part whether it is reduced. Here they all are.
    """
    term_factors = [atom for atom in term if atom in factors]
    limits.within(2 ** len(term_factors), _MOST_FACTOR_SUBSETS, f"Cells of '{term_label(term)}'")
    numeric_atoms = frozenset(term) - factors
    codings = []
    for size in range(len(term_factors) + 1):
        for subset in itertools.combinations(term_factors, size):
            subspace = (numeric_atoms, frozenset(subset))
            if subspace not in spanned:
                spanned.add(subspace)
                codings.append(dict.fromkeys(subset, True))
    return codings


def _merge_codings(codings: list[dict[Expression, bool]], term_factors: list[Expression]) -> None:
    """Merges in place. A coding with a factor's contrasts, and the same one without that factor,
    together span what one with the factor's indicators does."""
    for factor in term_factors:
        with_contrasts = [coding for coding in codings if coding.get(factor)]
        for coding in with_contrasts:
            without_factor = {atom: coding[atom] for atom in coding if atom is not factor}
            if without_factor in codings:
                codings.remove(without_factor)
                coding[factor] = False


def _check_size(
    blocks: list[_Block],
    factors: dict[Expression, Variable],
    atom_values: dict[Expression, Any],
    count: int,
) -> None:
    """Refuses a design that is empty or too large, before any of it is made."""

    def width(coded: _CodedAtom) -> int:
        if coded.atom not in factors:
            return math.prod(np.shape(atom_values[coded.atom])[1:])
        level_count = len(factors[coded.atom].levels or ())
        return level_count - 1 if coded.reduced else level_count

    total = sum(math.prod(map(width, block)) for _, block in blocks)
    limits.within(total, limits.COLUMNS, "Columns in the design", "Use fewer terms or levels.")
    limits.within(total * count, limits.CELLS, "Cells in the design", "Use fewer terms or levels.")
    if total == 0:
        raise InputError("The formula has no terms. For the mean alone, write '~ 1'.")


def numeric_part(atom: Expression, value: Any) -> Part:
    if np.ndim(value) == 1:
        return Part(atom, [atom.label])
    return Part(atom, [f"{atom.label}[{j + 1}]" for j in range(np.shape(value)[1])])


def _factor_part(atom: Expression, factor: Variable, reduced: bool) -> Part:
    levels = list(factor.levels or ())
    options = atom.factor_options or {}
    contrasts = options.get("contrasts", "treatment")
    checks.choice(contrasts, "contrasts", _CONTRASTS)
    if not reduced:
        names = [f"{atom.label}[{level}]" for level in levels]
        return Part(atom, names, factor, np.eye(len(levels)))

    has_reference = contrasts in ("treatment", "sas")
    if "ref" in options and not has_reference:
        raise InputError(f"In '{atom.label}', only treatment contrasts have a reference level.")
    if has_reference or len(levels) == 1:  # a single level has no contrasts of any kind
        if "ref" in options:
            reference = factor.level(options["ref"])
        else:
            reference = levels[-1] if contrasts == "sas" else levels[0]
        names = [f"{atom.label}[T.{level}]" for level in levels if level != reference]
        coding = np.delete(np.eye(len(levels)), levels.index(reference), axis=1)
        return Part(atom, names, factor, coding, reduced=True)

    from formulaic.transforms.contrasts import ContrastsRegistry

    matrix = getattr(ContrastsRegistry, contrasts)().get_coding_matrix(levels)
    # The names are like g[S.a] for sum contrasts. Those of polynomials are already like g[.L].
    prefix = "" if contrasts == "poly" else f"{contrasts[0].upper()}."
    names = [f"{atom.label}[{prefix}{name}]" for name in matrix.columns]
    return Part(atom, names, factor, matrix.to_numpy(float), reduced=True)


def _offset_design(
    formula: Formula,
    variables: dict[str, Variable],
    copies: dict[Expression, Expression],
    atom_values: dict[Expression, Any],
) -> Design:
    """Returns a design in which each offset is a term with one column."""
    for atom in formula.offsets:
        if np.ndim(atom_values[atom]) != 1:
            raise InputError(f"'{atom.label}' must give one number for each row.")
    terms = tuple((atom,) for atom in formula.offsets)
    parts = [Part(copies[atom], [atom.label]) for atom in formula.offsets]
    return Design(Formula((), terms), variables, parts, [(j, (j,)) for j in range(len(parts))])
