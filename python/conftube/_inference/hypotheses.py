"""The L and C of LBM = C, from the ways in which a user can state them."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from conftube import _core
from conftube._errors import InputError
from conftube._model.solution import Solution
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.text import Facade, inner, listed


@dataclass
class Hypothesis:
    title: str
    labels: list[str]
    left: Array  # L
    constant: Array | None = None  # C, or one column of it for all responses
    right: Array | None = None  # M
    # Where L was made from it: orthonormal rows, with L = rotation times the design's factor.
    rotation: Array | None = None
    note: str = ""
    terms: tuple[str, ...] = ()  # of the formula, if it names whole ones

    def target(self, responses: int) -> Array:
        shape = (len(self.left), responses if self.right is None else self.right.shape[1])
        return np.broadcast_to(0.0 if self.constant is None else self.constant, shape)


def as_solution(stated: Any) -> Any:
    """A fit stands for its solution; anything else for itself."""
    return inner(stated).solution if isinstance(stated, Facade) else stated


def read_hypothesis(solution: Solution, stated: Any, M: Any = None, C: Any = None) -> Hypothesis:
    hypothesis = stated if isinstance(stated, Hypothesis) else _read_left(solution, stated)
    if M is not None:
        if isinstance(M, pd.DataFrame | pd.Series) and set(M.index) == set(solution.responses):
            M = M.loc[solution.responses]
        hypothesis.right = checks.matrix(M, "M", rows=len(solution.responses))
    if C is not None:
        if hypothesis.rotation is not None or hypothesis.constant is not None:
            raise InputError(
                "C= needs the hypothesis as a matrix L, or as terms that are not aliased."
            )
        shape = hypothesis.target(len(solution.responses)).shape
        if isinstance(C, pd.DataFrame) and set(C.index) == set(hypothesis.labels):
            C = C.loc[hypothesis.labels]
        if isinstance(C, pd.DataFrame) and M is None and set(C.columns) == set(solution.responses):
            C = C[solution.responses]
        hypothesis.constant = checks.matrix(
            np.full(shape, C) if np.ndim(C) == 0 else C, "C", *shape
        )
        hypothesis.title = hypothesis.title.removesuffix("= 0") + "= C"
    if hypothesis.rotation is None:
        solution.require_estimable(hypothesis.left, f"The hypothesis {hypothesis.title}")
    return hypothesis


def _read_left(solution: Solution, stated: Any) -> Hypothesis:
    design = solution.design
    if stated is None or (
        isinstance(stated, str) and stated == "all" and "all" not in design.terms
    ):
        slopes = [term for term in design.terms if term != "Intercept"]
        return of_terms(solution, slopes or ["Intercept"])
    if isinstance(stated, Solution):
        return _of_smaller_fit(solution, stated)
    texts = [stated] if isinstance(stated, str) else stated
    if (
        isinstance(texts, list | tuple | pd.Index)
        and len(texts)
        and all(isinstance(t, str) for t in texts)
    ):
        if any("=" in text and _columns_named(solution, text) is None for text in texts):
            return _of_equations(solution, ", ".join(texts))
        return of_terms(solution, list(texts))
    if isinstance(stated, pd.DataFrame) and not isinstance(stated.columns, pd.RangeIndex):
        for name in stated.columns.difference(design.names):
            raise checks.unknown("coefficient", name, design.names)
        stated = stated.reindex(columns=design.names, fill_value=0)
    left = checks.matrix(stated, "L", columns=len(design.names))
    return Hypothesis("LB = 0", [combination(row, design.names) for row in left], left)


def _squeezed(name: str) -> str:
    return re.sub(r"[\s`]", "", name).replace("^", "**").replace("(Intercept)", "Intercept")


def _columns_named(solution: Solution, name: str) -> list[int] | None:
    design = solution.design
    known = {**{each: [j] for j, each in enumerate(design.names)}, **design.terms}
    if name in known:
        return known[name]
    wanted = sorted(_squeezed(name).split(":"))
    return next(
        (c for each, c in known.items() if sorted(_squeezed(each).split(":")) == wanted), None
    )


def of_terms(solution: Solution, names: list[str]) -> Hypothesis:
    design, columns = solution.design, []
    for name in names:
        found = _columns_named(solution, name)
        if found is None:
            raise checks.unknown("term", name, design.terms)
        columns += [j for j in found if j not in columns]
    title = f"{listed(names, quote='')} = 0"
    left = np.eye(len(design.names))[columns]
    terms = tuple(term for term, own in design.terms.items() if own and set(own) <= set(columns))
    terms = terms if sum(len(design.terms[term]) for term in terms) == len(columns) else ()
    if solution.inestimable(left):  # the terms may still add something, if less than their width
        others = [j for j in range(len(design.names)) if j not in columns]
        added = beyond(solution, solution.factor[:, others], solution.factor[:, columns], title)
        if len(added.left):
            return replace(added, terms=terms)
    return Hypothesis(title, [design.names[j] for j in columns], left, terms=terms)


def beyond(solution: Solution, before: Array, added: Array, title: str) -> Hypothesis:
    """That `added` explains nothing beyond `before`: both are columns in the basis Q."""
    found = _core.least_squares(np.hstack([before, added]), np.eye(solution.rank)[:, :1], None)
    kept = np.hstack([before, added])[:, found["kept"]]
    first = sum(j < before.shape[1] for j in found["kept"])
    rotation = np.linalg.qr(kept)[0].T[first:]
    return of_rotation(solution, rotation, title)


def of_rotation(solution: Solution, rotation: Array, title: str) -> Hypothesis:
    """Its rows are recombined so that each reads as plainly as it can, which is their echelon
    form."""
    left, row = rotation @ solution.factor, 0
    sizes = np.linalg.norm(solution.factor, axis=0)
    left = left / np.where(sizes > 0, sizes, 1)
    for j in range(left.shape[1]):
        if row < len(left) and np.abs(left[row:, j]).max() > 1e-8:
            best = row + np.abs(left[row:, j]).argmax()
            left[[row, best]] = left[[best, row]]
            pivot = left[row] / left[row, j]
            left -= np.outer(left[:, j], pivot)
            left[row], row = pivot, row + 1
    left = np.where(np.abs(left) > 1e-10, left, 0) * sizes
    left /= left[np.arange(len(left)), (left != 0).argmax(axis=1)][:, None]
    return Hypothesis(
        title, [combination(each, solution.design.names) for each in left], left, rotation=rotation
    )


def _of_smaller_fit(solution: Solution, smaller: Solution) -> Hypothesis:
    ours, theirs = solution.data, smaller.data
    smaller.require_least_squares("A test")
    if not (
        np.array_equal(ours.y, theirs.y)
        and np.array_equal(ours.weighted(ours.y), theirs.weighted(theirs.y))
    ):
        raise InputError(
            f"To be compared, two fits need the same responses, rows and weights. These have "
            f"{solution.nobs} and {smaller.nobs} rows of {listed(solution.responses)} and "
            f"{listed(smaller.responses)}; missing cells may have dropped different rows."
        )
    inside = _core.least_squares(ours.x, theirs.x, ours.weights)
    lengths = np.linalg.norm(smaller.factor, axis=0)
    outside = np.linalg.norm(inside["error_factor"], axis=0) > 1e-10 * lengths
    if outside.any() or smaller.rank >= solution.rank:
        names = [name for name, flag in zip(smaller.design.names, outside, strict=True) if flag]
        cause = f"it has {listed(names)}, which this one lacks" if names else "it is no smaller"
        raise InputError(
            f"The other fit must be nested in this one, but {cause}. Write larger.test(smaller)."
        )
    title = f"'{smaller.design.formula}' is enough"
    if set(smaller.design.names) <= set(solution.design.names) and not solution.aliased:
        extra = [name for name in solution.design.names if name not in smaller.design.names]
        shared = [solution.design.names.index(name) for name in smaller.design.names]
        if np.array_equal(ours.x[:, shared], theirs.x):
            return of_terms(solution, extra)
    return beyond(solution, inside["effects"], np.eye(solution.rank), title)


def _of_equations(solution: Solution, text: str) -> Hypothesis:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    names = solution.design.names
    spellings = sorted(range(len(names)), key=lambda j: -len(names[j]))
    loose = {
        j: r"\s*".join(map(re.escape, _squeezed(names[j]))).replace(r"\*\s*\*", r"(?:\*\*|\^)")
        for j in spellings
    }
    exact = [rf"(?P<b{j}_>{re.escape(names[j])})" for j in spellings]
    pattern = "|".join([*exact, *(rf"(?P<b{j}>{loose[j]})" for j in spellings)])
    plain = re.sub(
        rf"(?<![\w.])(?:{pattern})(?![\w.\[])",
        lambda m: f" _{str(m.lastgroup).rstrip('_')} ",
        text.replace("`", ""),
    )
    plain = re.sub(
        r"(?<![\w.])\d*\.?\d+[eE][-+]?\d+",
        lambda m: np.format_float_positional(float(m[0]), trim="0"),
        plain,
    )
    for word in re.findall(r"(?<![\w.])[^\W\d][\w.]*", plain):
        if not re.fullmatch(r"_b\d+", word):
            raise checks.unknown("coefficient", word, names)
    equations = []
    for statement in re.split("[,;]", plain):
        sides = re.split("==?", statement)
        equations += [
            f"({a}) = ({b})" for a, b in itertools.pairwise(sides + ["0"] * (len(sides) == 1))
        ]
    try:
        if not re.fullmatch(r"[-+*/=().,;\s\d_b]*", plain):
            raise ValueError
        found = LinearConstraints.from_spec(
            ", ".join(equations), [f"_b{j}" for j in range(len(names))]
        )
    except (FormulaicError, ValueError, RuntimeError, KeyError, ArithmeticError, SyntaxError):
        raise InputError(
            f"Cannot read the hypothesis '{text}'. Write linear equations in the coefficients, "
            "such as 'a = b, 2*c = 1'."
        ) from None
    left = checks.matrix(found.constraint_matrix, "The hypothesis")
    constant = np.asarray(found.constraint_values, dtype=float)[:, None]
    return Hypothesis(
        text, [combination(row, names) for row in left], left, constant if constant.any() else None
    )


def combination(row: Array, names: list[str]) -> str:
    pieces = [
        f"{'-' if weight < 0 else '+'} "
        f"{'' if abs(abs(weight) - 1) < 1e-12 else f'{abs(weight):.4g}*'}{name}"
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return " ".join(pieces).removeprefix("+ ") or "0"


def independent_rows(solution: Solution, hypothesis: Hypothesis) -> tuple[list[int], Array]:
    """The rows of L that the others do not imply, and the upper factor of their L V L'."""
    spread = (hypothesis.left @ solution.whitener).T
    found = _core.least_squares(spread, np.zeros((solution.rank, 1)), None)
    kept, factor = found["kept"], found["factor"]
    if not kept:
        raise InputError(f"The hypothesis {hypothesis.title} says nothing: every row of L is zero.")
    if len(kept) < len(hypothesis.left) and hypothesis.constant is not None:
        shares = _core.solve_upper(factor[:, kept], factor).T
        target = hypothesis.constant
        if (np.abs(shares @ target[kept] - target) > 1e-8 * np.abs(target).max(axis=0)).any():
            raise InputError(f"The equations of {hypothesis.title} contradict each other.")
    return kept, factor[:, kept]
