"""Cautions for a term that is tested where a covariate is 0, if the data are not there.

In a model with "g:x", the coefficients of "g" are its effect at x = 0, and the intercept is the
mean there. A test of those coefficients, such as that of Type III, is right as it stands. But if x
is a year, or numbers two groups as 1 and 2, it is about a place far from the data, and is easily
mistaken for the test of a main effect. Tests of Types I and II do not depend on where 0 is.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from conftube._inference.hypotheses import Hypothesis
from conftube._model.data import Data
from conftube._model.design import Part
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import listed, number_text

# An expression such as I((x - 5)^2) can reach 0 between the data's values, so it is also evaluated
# at so many even steps along its covariate.
_STEPS = 1000
# A square then comes within 1 / _STEPS^2 of 0, as a share of its range. This is ten times that.
_NEGLIGIBLE_GAP = 1e-5
# A column of whole numbers with no more values than this may be the codes of groups. Experiments
# seldom have more arms, and the advice that follows from it is conditional.
_MOST_GROUP_CODES = 6


@dataclass
class CautionedHypothesis(Hypothesis):
    """A hypothesis, with the cautions that its test is to show."""

    cautions: list[str] = field(default_factory=list)
    # The checks of the model run only if someone asks for their cautions.
    model_cautions: Callable[[], list[str]] = list

    def all_cautions(self) -> list[str]:
        return [*self.cautions, *self.model_cautions()]


def with_cautions(hypothesis: Hypothesis, cautions: list[str]) -> CautionedHypothesis:
    return CautionedHypothesis(**{**vars(hypothesis), "cautions": cautions})


def with_model_cautions(
    hypothesis: Hypothesis, model_cautions: Callable[[], list[str]]
) -> CautionedHypothesis:
    return CautionedHypothesis(**{**vars(hypothesis), "model_cautions": model_cautions})


def cautions_in(hypothesis: Hypothesis) -> Callable[[], list[str]]:
    """Returns the function that gives the cautions of a hypothesis."""
    return hypothesis.all_cautions if isinstance(hypothesis, CautionedHypothesis) else list


def caution_paragraphs(cautions: list[str]) -> list[str]:
    """The cautions as a result prints them."""
    return [f"Caution: {caution}" for caution in cautions]


class Origin:
    """Finds which tests of one design's coefficients are at a 0 that lies outside its data."""

    def __init__(self, data: Data) -> None:
        design = data.design
        self._data = data
        self._numeric_parts = {p.atom.label: p for p in design.parts if p.factor is None}
        self._atoms_of_term = {
            name: frozenset(atom.label for atom in term)
            for name, term in zip(design.terms, design.formula.terms, strict=False)
        }
        self._is_outside: dict[str, bool] = {}  # by an atom's label, once it has been evaluated

    def cautions(self, tests: Mapping[str, Collection[str]], has_type: bool = True) -> list[str]:
        """One caution for all the tests that are affected, or none.

        `tests` has, under the name of each test, the terms that it sets to zero together.
        `has_type` says whether the user's call takes ``type=``.
        """
        atoms_of_test = {name: self._distant_atoms(terms) for name, terms in tests.items()}
        affected = [name for name, atoms in atoms_of_test.items() if atoms]
        if not affected:
            return []
        distant = set().union(*atoms_of_test.values())
        parts = [part for label, part in self._numeric_parts.items() if label in distant]

        if all(atoms_of_test[name] == distant for name in affected):
            finding = _tested_at(affected, [part.atom.label for part in parts])
        else:
            clauses = [_tested_at([name], sorted(atoms_of_test[name])) for name in affected]
            finding = "; ".join(clauses)
        ranges = listed([self._range_text(part) for part in parts], quote="")
        remedy = self._remedy(parts, has_type)
        verb = "is" if len(parts) == 1 else "are"
        return [f"{finding}, which {verb} outside the data ({ranges}). {remedy}".rstrip()]

    def _distant_atoms(self, terms: Collection[str]) -> set[str]:
        """The numeric atoms that a test of these terms holds at a 0 outside the data."""
        tested = {self._atoms_of_term[term] for term in terms if term in self._atoms_of_term}
        held = set()
        for atoms in tested:
            for other_atoms in self._atoms_of_term.values():
                if atoms < other_atoms and other_atoms not in tested:
                    # A test that includes the slope along an atom is of every value of that atom.
                    held |= {atom for atom in other_atoms - atoms if atoms | {atom} not in tested}
        return {atom for atom in held if atom in self._numeric_parts and self._lacks_zero(atom)}

    def _lacks_zero(self, label: str) -> bool:
        """Whether some column of a numeric atom keeps to one side of 0."""
        if label not in self._is_outside:
            part = self._numeric_parts[label]
            columns = np.vstack([self._in_data(part), self._between_data(part)])
            lowest = columns.min(axis=0)
            highest = columns.max(axis=0)
            gaps = np.maximum(lowest, -highest)
            self._is_outside[label] = bool((gaps > _NEGLIGIBLE_GAP * (highest - lowest)).any())
        return self._is_outside[label]

    def _in_data(self, part: Part) -> Array:
        return part.columns(part.atom(self._data.values))

    def _between_data(self, part: Part) -> Array:
        """The part's columns along the range of its covariate, if it has one and no other."""
        variables = [self._data.design.variables[name] for name in part.atom.variables]
        if len(variables) != 1 or variables[0].levels is not None:
            return np.empty((0, len(part.names)))
        (variable,) = variables
        steps = np.linspace(variable.low, variable.high, _STEPS + 1)
        # A corner, as that of abs(x) or abs(center(x)), is most often at 0 or at the mean.
        corners = np.clip([0, variable.mean], variable.low, variable.high)
        columns = part.columns(part.atom({variable.name: np.concatenate([steps, corners])}))
        return columns[np.isfinite(columns).all(axis=1)]

    def _range_text(self, part: Part) -> str:
        label = part.atom.label
        variable = self._data.design.variables.get(label)
        if variable is not None and variable.is_date:
            return f"{label} counts days from 1970"
        if len(part.names) > 1:
            return f"the columns of {label} are never all 0"
        column = self._in_data(part)
        return f"{label} runs from {number_text(column.min())} to {number_text(column.max())}"

    def _remedy(self, parts: list[Part], has_type: bool) -> str:
        sentences = []
        centred = [_centred(part) for part in parts]
        if all(centred):
            sentences.append(f"To test at the mean, write {listed(centred, quote='')}.")
        for part in parts:
            label = part.atom.label
            if self._may_code_groups(label):
                sentences.append(f"If {label} numbers groups, write C({label}).")
        if has_type:
            sentences.append(f"With {argument('type', 2)}, it does not matter where 0 is.")
        return " ".join(sentences)

    def _may_code_groups(self, label: str) -> bool:
        variable = self._data.design.variables.get(label)
        if variable is None or variable.is_date:
            return False
        codes = np.unique(self._data.values[label])
        return len(codes) <= _MOST_GROUP_CODES and bool((codes == np.round(codes)).all())


def _centred(part: Part) -> str:
    """What to write so that the part is 0 within the data, or "" if centring would not do that."""
    label = part.atom.label
    if len(part.names) == 1:
        return f"center({label})"
    if label.startswith("poly("):
        arguments = listed([f"center({name})" for name in part.atom.variables], quote="")
        return f"{arguments} inside {label}"
    return ""


def _tested_at(tests: list[str], atoms: list[str]) -> str:
    verb = "is" if len(tests) == 1 else "are"
    place = listed([f"{atom} = 0" for atom in atoms], quote="")
    return f"{listed(tests)} {verb} tested at {place}"
