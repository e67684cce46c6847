"""Reads a design as statsmodels' formula engine recorded it. That is patsy or formulaic.

What the engines call a factor is an *atom* here, since it need not have levels. Both describe a
term as blocks, and a block as a product of atoms, each in some coding.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from conftube._errors import InputError
from conftube._support.checks import Array


@dataclass(eq=False)
class LibraryAtom:
    code: str  # as it stands in the formula
    # From a table to a row of numbers for each of its rows, with all that the atom has learnt from
    # the data. An atom with levels gives one column of codes, in which NaN means none.
    evaluate: Callable[[pd.DataFrame], Array]
    levels: list[Any] | None = None

    def columns(self, headers: list[str]) -> list[str]:
        """Returns the columns of the table that it uses."""
        return columns_in(self.code, headers)

    def plain_column(self, headers: list[str]) -> str | None:
        """Returns the column that it is, perhaps inside C(...), if it is no more than that."""
        if self.code in headers:
            return self.code
        tree = _tree(self.code)
        if _is_call_of("C", tree):
            tree = tree.args[0]
        name = _column_name(tree)
        return name if name in headers else None


@dataclass
class CodedAtom:
    atom: LibraryAtom
    coding: Array | None = None  # a row for each level, if it has levels
    suffixes: list[str] = field(default_factory=list)  # of the coding's columns, as in "[S.a]"


@dataclass
class LibraryTerm:
    atoms: list[LibraryAtom]  # in the order in which they were written; none for the intercept
    blocks: list[list[CodedAtom]]


def sides_of(formula: str) -> tuple[str, str]:
    """Splits a formula at its first tilde that is not inside a quoted name."""
    left_side = re.match(r"""(?:"[^"]*"|'[^']*'|`[^`]*`|[^~])*""", formula)
    assert left_side is not None  # The pattern matches the empty text too.
    return left_side[0].strip(), formula[left_side.end() + 1 :]


def read_terms(model: Any, names_in_scope: Mapping[str, Any]) -> list[LibraryTerm]:
    """Returns the terms in the order that `fit` gives them: by degree, and then as written.

    formulaic does not keep the functions that a formula calls, so it needs the user's names again.
    """
    # statsmodels 0.14 has patsy alone, and calls its record design_info.
    record = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    right_side = sides_of(model.formula)[1]
    if hasattr(record, "term_codings"):
        terms, written = _patsy_terms(record, right_side)
    elif hasattr(record, "structure"):
        terms, written = _formulaic_terms(record, right_side, names_in_scope)
    else:
        raise InputError(
            "That model has no record of its design, as after remove_data() or save(). Fit it "
            "again."
        )

    def rank(term: LibraryTerm) -> tuple[int, int]:
        codes = {atom.code for atom in term.atoms}
        return len(codes), written.index(codes) if codes in written else len(written)

    return sorted(terms, key=rank)


# patsy


def _patsy_terms(info: Any, right_side: str) -> tuple[list[LibraryTerm], list[set[str]]]:
    """Also returns the atoms' codes for each term, in the order of the formula's text."""
    from patsy import ModelDesc

    atoms = {}
    for factor, details in info.factor_infos.items():
        levels = None if details.categories is None else list(details.categories)
        atoms[factor] = LibraryAtom(factor.name(), partial(_patsy_columns, details), levels)

    def coded(factor: Any, subterm: Any) -> CodedAtom:
        contrasts = subterm.contrast_matrices.get(factor)
        if contrasts is None:
            return CodedAtom(atoms[factor])
        return CodedAtom(atoms[factor], contrasts.matrix, contrasts.column_suffixes)

    terms = []
    for term, subterms in info.term_codings.items():
        blocks = [[coded(factor, subterm) for factor in subterm.factors] for subterm in subterms]
        terms.append(LibraryTerm([atoms[factor] for factor in term.factors], blocks))
    written = ModelDesc.from_formula(right_side).rhs_termlist
    return terms, [{factor.name() for factor in term.factors} for term in written]


def _patsy_columns(details: Any, table: pd.DataFrame) -> Array:
    from patsy import NAAction
    from patsy.categorical import categorical_to_int

    value = details.factor.eval(details.state, table)
    if details.categories is None:
        return np.asarray(value, dtype=float).reshape(len(table), -1)
    codes = np.asarray(categorical_to_int(value, details.categories, NAAction()))
    return np.where(codes < 0, np.nan, codes)[:, None]


# formulaic


def _formulaic_terms(
    spec: Any, right_side: str, names_in_scope: Mapping[str, Any]
) -> tuple[list[LibraryTerm], list[set[str]]]:
    from formulaic import Formula

    atoms: dict[str, LibraryAtom] = {}
    contrasts = {factor.expr: state for factor, state in spec.factor_contrasts.items()}

    def coded(scoped: Any) -> CodedAtom:
        code = scoped.factor.expr
        state = contrasts.get(code)
        if code not in atoms:
            context = {
                name: names_in_scope[name] for name in _names(code) if name in names_in_scope
            }
            evaluate = partial(_formulaic_columns, _lone_factor(spec, scoped), context, bool(state))
            atoms[code] = LibraryAtom(code, evaluate, list(state.levels) if state else None)
        if state is None:
            return CodedAtom(atoms[code])
        coding = state.get_coding_matrix(reduced_rank=scoped.reduced)
        pattern = state.contrasts.get_factor_format(state.levels, scoped.reduced)
        suffixes = [pattern.format(name="", field=column) for column in coding.columns]
        return CodedAtom(atoms[code], coding.to_numpy(dtype=float), suffixes)

    terms = []
    for term, scoped_terms, _ in spec.structure:
        blocks = [list(map(coded, scoped_term.factors)) for scoped_term in scoped_terms]
        term_atoms = [atoms[factor.expr] for factor in term.factors if factor.expr in atoms]
        if blocks:
            terms.append(LibraryTerm(term_atoms, blocks))
    if "." in right_side.split():  # The dot cannot be read without the table, and sets no order.
        return terms, []
    written = Formula(right_side, _ordering="none")
    return terms, [{factor.expr for factor in term.factors} for term in written]


def _lone_factor(spec: Any, scoped: Any) -> Any:
    """Returns the design of one atom alone. One with levels gets an indicator for each."""
    from formulaic import Formula, ModelSpec
    from formulaic.parser.types import Term

    return ModelSpec(
        Formula([Term([scoped.factor.factor])]),
        ensure_full_rank=False,
        na_action="ignore",
        output="numpy",
        transform_state=spec.transform_state,
        encoder_state=spec.encoder_state,
    )


def _formulaic_columns(
    spec: Any, context: dict[str, Any], has_levels: bool, table: pd.DataFrame
) -> Array:
    columns = np.asarray(spec.get_model_matrix(table, context=context), dtype=float)
    if not has_levels:
        return columns
    return np.where(columns.sum(axis=1) == 1, columns.argmax(axis=1), np.nan)[:, None]


# Reading an atom's code, which is Python but for formulaic's `backticks`.


def columns_in(code: str, headers: list[str]) -> list[str]:
    """Returns the headers that a piece of a formula uses."""
    if code in headers:
        return [code]
    return [name for name in _names(code, with_functions=False) if name in headers]


def _tree(code: str) -> Any:
    pieces = code.strip().split("`")
    pieces[1::2] = [f"Q({header!r})" for header in pieces[1::2]]
    try:
        return ast.parse("".join(pieces), mode="eval").body
    except SyntaxError:
        return ast.Constant(None)


def _is_call_of(function: str, node: Any) -> bool:
    is_call = isinstance(node, ast.Call) and bool(node.args)
    return is_call and isinstance(node.func, ast.Name) and node.func.id == function


def _column_name(node: Any) -> str | None:
    """Returns the name in x or in Q("x")."""
    if _is_call_of("Q", node) and isinstance(node.args[0], ast.Constant):
        return str(node.args[0].value)
    return node.id if isinstance(node, ast.Name) else None


def _names(code: str, with_functions: bool = True) -> list[str]:
    nodes = list(ast.walk(_tree(code)))
    if not with_functions:
        functions = [node.func for node in nodes if isinstance(node, ast.Call)]
        nodes = [node for node in nodes if not any(node is function for function in functions)]
    return list(dict.fromkeys(filter(None, map(_column_name, nodes))))
