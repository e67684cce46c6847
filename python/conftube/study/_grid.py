"""The grid of a study: every combination of the settings that the user gave as lists."""

import itertools
from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from conftube._errors import InputError

_Setting = TypeVar("_Setting")

OneOrMany: TypeAlias = _Setting | Sequence[_Setting] | NDArray[Any]
"""One value of a study's setting, or a list, tuple, range or array of values to make a grid."""

# One combination of settings, by name. Its JSON text is its key in a checkpoint, so the names and
# their order must not change.
Cell: TypeAlias = dict[str, Any]


def grid(**settings: Any) -> list[Cell]:
    """Every combination of the settings' values. The last setting varies fastest."""
    values_of_settings = [_values_of(name, setting) for name, setting in settings.items()]
    combinations = itertools.product(*values_of_settings)
    return [dict(zip(settings, combination, strict=True)) for combination in combinations]


def _values_of(name: str, setting: Any) -> list[Any]:
    """The one or several values of a setting, as Python's own scalars, which JSON can hold."""
    is_several = isinstance(setting, list | tuple | range | np.ndarray)
    values = list(setting) if is_several else [setting]
    if not values:
        raise InputError(f"{name} is an empty list.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def settings_of(cells: list[Cell]) -> dict[str, list[Any]]:
    """The distinct values that each setting takes in a grid, in their order."""
    settings = {}
    for name in cells[0]:
        values = [cell[name] for cell in cells]
        settings[name] = list(dict.fromkeys(values))
    return settings
