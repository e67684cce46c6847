"""From values of the covariates to rows of the design matrix."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._model.expression import Expression
from conftube._model.formula import Formula, term_label
from conftube._model.variables import Values, Variable, categorical, require_few_levels
from conftube._support import checks, limits
from conftube._support.checks import Array

_CONTRASTS = ("treatment", "sum", "helmert", "poly", "diff", "sas")


@dataclass(eq=False)
class Part:
    """An atom as columns: a number, a basis, or a factor in one coding."""

    atom: Expression
    names: list[str]
    factor: Variable | None = None
    coding: Array = field(default_factory=lambda: np.empty((0, 0)))  # a row for each level
    reduced: bool = False

    def columns(self, value: Any) -> Array:
        if self.factor is None:
            numbers = checks.floats(value, self.atom.label)
            return numbers[:, None] if numbers.ndim == 1 else numbers
        if (undefined := np.asarray(pd.isna(value))).any():  # as outside the breaks of cut
            columns = np.full((len(value), len(self.names)), np.nan)
            columns[~undefined] = self.columns(value[~undefined])
            return columns
        if not (
            isinstance(value, pd.Categorical) and tuple(value.categories) == self.factor.levels
        ):
            value = self.factor.encode(value)
        return self.coding[value.codes]


@dataclass
class Design:
    formula: Formula
    variables: dict[str, Variable]  # the covariates
    parts: list[Part]
    blocks: list[tuple[int, tuple[int, ...]]]  # each a term, and the parts multiplied for it
    offset: "Design | None" = None  # a column for each offset, whose coefficient is 1

    def __post_init__(self) -> None:
        self.products: list[tuple[tuple[int, int], ...]] = []  # for each column, (part, its column)
        self.terms: dict[str, list[int]] = {term_label(term): [] for term in self.formula.terms}
        for term, parts in self.blocks:
            choices = [[(i, j) for j in range(len(self.parts[i].names))] for i in reversed(parts)]
            for product in itertools.product(*choices):
                self.terms[term_label(self.formula.terms[term])].append(len(self.products))
                self.products.append(product[::-1])
        self.names = [
            ":".join(self.parts[i].names[j] for i, j in product) or "Intercept"
            for product in self.products
        ]
        self.intercept = () in self.formula.terms

    def evaluate(self, values: Values) -> list[Array]:
        return [part.columns(part.atom(values)) for part in self.parts]

    def assemble(self, parts: list[Array], count: int) -> Array:
        rows = np.empty((count, len(self.products)), order="F")
        with np.errstate(all="ignore"):
            for column, product in zip(rows.T, self.products, strict=True):
                column[:] = parts[product[0][0]][:, product[0][1]] if product else 1
                for i, j in product[1:]:
                    column *= parts[i][:, j]
        return rows

    def rows(self, values: Values, count: int) -> Array:
        return self.assemble(self.evaluate(values), count)

    def known(self, values: Values, count: int) -> Array:
        """The sum of the offsets, as a column."""
        if self.offset is None:
            return np.zeros((count, 1))
        return self.offset.rows(values, count).sum(axis=1, keepdims=True)


def make_design(
    formula: Formula, variables: dict[str, Variable], values: Values, count: int
) -> tuple[Design, dict[Expression, Any]]:
    """The design, and each atom's values for the data."""
    present = set(map(frozenset, formula.terms))
    uncentred = {
        atom for term in formula.terms for atom in term if frozenset(term) - {atom} not in present
    }
    atoms = {atom: atom.fresh(variables, atom not in uncentred) for atom in formula.atoms}
    results = {atom: fresh(values) for atom, fresh in atoms.items()}
    factors = {}
    for atom, result in results.items():
        if isinstance(result, list) or np.ndim(result) not in (1, 2) or len(result) != count:
            raise InputError(f"'{atom.label}' must give one value for each row.")
        if (
            atom.factor_options is not None
            or np.asarray(result[:1]).dtype.kind in "OSU"
            or isinstance(result, pd.Categorical)
        ):
            results[atom], factors[atom] = _as_factor(atom, result)

    def width(atom: Expression, reduced: bool) -> int:
        if atom in factors:
            return len(factors[atom].levels or ()) - reduced
        return math.prod(np.shape(results[atom])[1:])

    blocks = _full_rank_blocks(formula, set(factors))
    total = sum(math.prod(width(*part) for part in block) for _, block in blocks)
    limits.within(total, limits.COLUMNS, "Columns in the design", "Use fewer terms or levels.")
    limits.within(total * count, limits.CELLS, "Cells in the design", "Use fewer terms or levels.")
    if total == 0:
        raise InputError("The formula has no terms. For the mean alone, write '~ 1'.")

    keys = list(dict.fromkeys(part for _, block in blocks for part in block))
    parts = []
    for atom, reduced in keys:
        if atom in factors:
            parts.append(_coded(atoms[atom], factors[atom], reduced))
        else:
            numbered = [f"{atom.label}[{j + 1}]" for j in range(width(atom, False))]
            parts.append(
                Part(atoms[atom], numbered if np.ndim(results[atom]) == 2 else [atom.label])
            )
    places = {key: i for i, key in enumerate(keys)}
    design = Design(
        formula,
        variables,
        parts,
        [(t, tuple(map(places.__getitem__, block))) for t, block in blocks],
    )
    if formula.offsets:
        for atom in formula.offsets:
            if np.ndim(results[atom]) != 1:
                raise InputError(f"'{atom.label}' must give one number for each row.")
        terms = tuple((atom,) for atom in formula.offsets)
        own = [Part(atoms[atom], [atom.label]) for atom in formula.offsets]
        design.offset = Design(
            Formula((), terms), variables, own, [(j, (j,)) for j in range(len(own))]
        )
    return design, results


def _as_factor(atom: Expression, result: Any) -> tuple[pd.Categorical, Variable]:
    if np.ndim(result) != 1:
        raise InputError(f"'{atom.label}' must give one value for each row.")
    coded = categorical(result).remove_unused_categories()
    require_few_levels(atom.label, coded)
    factor = Variable(atom.label, tuple(coded.categories.tolist()))
    if (stated := (atom.factor_options or {}).get("levels")) is not None:
        spelt = {str(level): level for level in coded.categories}
        named = (
            v if v in coded.categories else spelt.get(str(v))
            for v in np.ravel(np.array(stated, dtype=object))
        )
        order = [level for level in dict.fromkeys(named) if level is not None]
        if left_out := [level for level in coded.categories if level not in order]:
            raise InputError(f"'{atom.label}' does not list the level '{left_out[0]}'.")
        coded = coded.reorder_categories([factor.level(level) for level in order])
        factor = Variable(atom.label, tuple(coded.categories.tolist()))
    return coded, factor


def _full_rank_blocks(
    formula: Formula, factors: set[Expression]
) -> list[tuple[int, list[tuple[Expression, bool]]]]:
    """Codes each term so that it adds what the terms before it do not span, and no more.

    A term spans the products of reduced codings of every subset of its factors. Those not seen yet
    are merged where they can be: a subset with and without a factor is that factor coded in full.
    """
    seen: set[tuple[frozenset[Expression], frozenset[Expression]]] = set()
    blocks = []
    for number, term in enumerate(formula.terms):
        own = [atom for atom in term if atom in factors]
        limits.within(2 ** len(own), 20 * limits.COLUMNS, f"Cells of '{term_label(term)}'")
        numbers = frozenset(term) - factors
        codings: list[dict[Expression, bool]] = []
        for size in range(len(own) + 1):
            for subset in itertools.combinations(own, size):
                if (numbers, frozenset(subset)) not in seen:
                    seen.add((numbers, frozenset(subset)))
                    codings.append(dict.fromkeys(subset, True))
        for atom in own:
            for coding in [each for each in codings if each.get(atom)]:
                rest = {other: reduced for other, reduced in coding.items() if other is not atom}
                if rest in codings:
                    codings.remove(rest)
                    coding[atom] = False
        for coding in codings:
            blocks.append(
                (number, [(a, coding.get(a, False)) for a in term if a in coding or a in numbers])
            )
    return blocks


def _coded(atom: Expression, factor: Variable, reduced: bool) -> Part:
    levels, options = list(factor.levels or ()), atom.factor_options or {}
    kind = _CONTRASTS[checks.choice(options.get("contrasts", "treatment"), "contrasts", _CONTRASTS)]
    if not reduced:
        return Part(
            atom, [f"{atom.label}[{level}]" for level in levels], factor, np.eye(len(levels))
        )
    if "ref" in options and kind not in ("treatment", "sas"):
        raise InputError(f"In '{atom.label}', only treatment contrasts have a reference level.")
    if kind in ("treatment", "sas") or len(levels) == 1:
        base = factor.level(options["ref"]) if "ref" in options else levels[-(kind == "sas")]
        names = [f"{atom.label}[T.{level}]" for level in levels if level != base]
        return Part(
            atom, names, factor, np.delete(np.eye(len(levels)), levels.index(base), axis=1), True
        )
    from formulaic.transforms.contrasts import ContrastsRegistry

    coding = getattr(ContrastsRegistry, kind)().get_coding_matrix(levels)
    mark = "" if kind == "poly" else f"{kind[0].upper()}."
    return Part(
        atom,
        [f"{atom.label}[{mark}{name}]" for name in coding.columns],
        factor,
        coding.to_numpy(float),
        True,
    )
