"""The scale on which a result is read, and the way between it and the model's own.

Limits are worked out on the *model's scale*, which is that of the link or of the response as the
formula has it. The user reads them, and gives limits, readings and margins, in some `Units`. If the
way back to those falls, as that of 1/y does, an upper limit becomes a lower one. Code elsewhere
asks the `Units`, and never works that out for itself.
"""

import math
from dataclasses import dataclass

import numpy as np

from conftube._bands.family import Family
from conftube._claims.claim import OPPOSITE_SIDE
from conftube._errors import InputError, warn
from conftube._model.scales import Scale, original_scale
from conftube._support import checks
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.text import number_text

Triple = tuple[Array, Array, Array]  # the estimate and the two limits, each points by responses


@dataclass(frozen=True)
class Units:
    """The scale of one response's numbers."""

    name: str  # what tables call the response: y, if log(y) is undone
    label: str  # what one of the numbers is, as in "log10(od)" or "logit(dead)"
    link: Scale | None = None  # the link, if it is undone
    transform: Scale | None = None  # the formula's transform of the response, if it is undone

    @property
    def undone(self) -> Scale | None:
        return self.link or self.transform

    @property
    def falls(self) -> bool:
        return self.undone is not None and not self.undone.rising

    def side(self, model_side: str) -> str:
        """Returns what a limit on this side of the model's scale is here, or the reverse."""
        return OPPOSITE_SIDE[model_side] if self.falls else model_side

    def range_to_model(
        self, above: float | None, below: float | None
    ) -> tuple[float | None, float | None]:
        """Returns the least and the most that a range allows on the model's scale."""
        undone = self.undone
        if undone is None:
            return above, below
        # No limit lies beyond an end of the response's range, although sqrt(y) may be below zero.
        if above is not None and above >= undone.high:
            above = math.inf
        if below is not None and below <= undone.low:
            below = -math.inf
        least, most = (None if end is None else undone.to_model(end) for end in (above, below))
        return (most, least) if self.falls else (least, most)

    def readings_to_model(self, readings: Array) -> Array:
        """Takes readings to the model's scale, and refuses one that the response cannot give."""
        undone = self.undone
        if undone is None:
            return readings
        with np.errstate(all="ignore"):
            on_model_scale = undone.forward(readings)
        is_out_of_range = (readings < undone.low) | (readings > undone.high)
        is_impossible = is_out_of_range | ~np.isfinite(on_model_scale)
        if is_impossible.any():
            reading = readings[is_impossible.argmax()]
            raise InputError(f"A reading of {reading:g} is not possible for '{self.name}'.")
        return on_model_scale


def units_of(family: Family, scale: str | None) -> list[Units]:
    """Returns each response's units for the user's ``scale=``.

    A link is undone for a mean, and a transform in the formula only for the original scale.
    """
    checks.choice("formula" if scale is None else scale, "scale", ("formula", "original"))
    model = family.model
    meaning = model.meaning
    names = meaning.names(model.responses)
    if meaning.link is not None and family.quantity.is_mean:
        return [Units(name, name, link=meaning.link) for name in names]
    if scale != "original":
        return [Units(name, meaning.on_model_scale(name)) for name in names]

    units = []
    for j, name in enumerate(names):
        transform = None if meaning.link else original_scale(model.data, j)
        if transform is not None or meaning.on_model_scale(name) != name:
            _require_level_of_response(family)
        shown_name = name if transform is None else transform.name
        units.append(Units(shown_name, shown_name, transform=transform))
    return units


def _require_level_of_response(family: Family) -> None:
    """A monotone function carries a median or a quantile to another, and nothing else."""
    is_mean_of_cases = (family.claim.future or 1) > 1
    if not family.quantity.is_mean or is_mean_of_cases:
        raise InputError(
            "A slope, a difference or a mean of new cases does not carry over to the original "
            f"scale. Leave {argument('scale')} out."
        )


def log_base(family: Family, response: int) -> float | None:
    """Returns the base, if a response is a logarithm on the model's scale."""
    model = family.model
    try:
        scale = model.meaning.link or original_scale(model.data, response)
    except InputError:  # The response has no original scale.
        return None
    return None if scale is None else scale.log_base


def taken_back(triple: Triple, scales: list[Scale | None]) -> Triple:
    """Undoes each response's scale. One that falls swaps the lower and the upper limit."""
    layers = np.array(triple)
    for j, scale in enumerate(scales):
        if scale is not None:
            order = [0, 1, 2] if scale.rising else [0, 2, 1]
            layers[:, :, j] = scale.back(layers[:, :, j])[order]
    return layers[0], layers[1], layers[2]


def warn_of_other_scale(family: Family, response: int, numbers: Array, noun: str) -> None:
    """Warns if numbers that are taken to be of log(y) look like values of y.

    That is so if one of them is in the range of y and not in that of log(y), and none is the other
    way round. `noun` says what the numbers are, such as "reading".
    """
    data = family.model.data
    atom = data.design.formula.responses[response]
    is_transform = atom.column is None and len(atom.variables) == 1
    if not (is_transform and family.quantity.is_mean and data.has_responses):
        return
    column = data.variables[atom.variables[0]]
    transformed = data.y[:, response] + data.offsets()[:, 0]
    fits_column = (numbers >= column.low) & (numbers <= column.high)
    fits_formula = (numbers >= transformed.min()) & (numbers <= transformed.max())
    fits_only_column = fits_column & ~fits_formula
    if not fits_only_column.any() or (fits_formula & ~fits_column).any():
        return
    try:
        if units_of(family, "original")[response].transform is None:
            return
    except InputError:  # There is no original scale to point to.
        return

    number = number_text(numbers[fits_only_column.argmax()])
    warn(
        f"The {noun} {number} is taken to be of {atom.label}, which runs from "
        f"{number_text(transformed.min())} to {number_text(transformed.max())} in the data. If it "
        f"is a value of {column.name}, give {argument('scale', 'original')}; if not, give "
        f"{argument('scale', 'formula')}."
    )
