"""Simultaneous confidence bands and tubes for linear regression.

Start with ``fit``. Names load on first use, so importing the package costs almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from conftube._errors import ConftubeWarning, InputError

if TYPE_CHECKING:
    from conftube import kernels, study, ufuncs
    from conftube._bands.band import Band
    from conftube._compare import compare
    from conftube._distributions import largest_root
    from conftube._domains.stated import Box, Ellipsoid, Points
    from conftube._fit import Fit, fit, fit_arrays
    from conftube._inference.regions import Region
    from conftube._inference.robust import robust_cov
    from conftube._select import select
    from conftube._tables.read import read_table

__version__ = "0.1.0"

__all__ = [
    "Band",
    "Box",
    "ConftubeWarning",
    "Ellipsoid",
    "Fit",
    "InputError",
    "Points",
    "Region",
    "compare",
    "fit",
    "fit_arrays",
    "kernels",
    "largest_root",
    "read_table",
    "robust_cov",
    "select",
    "study",
    "ufuncs",
]

_HOMES = {
    "Band": "_bands.band",
    "Box": "_domains.stated",
    "Ellipsoid": "_domains.stated",
    "Fit": "_fit",
    "Points": "_domains.stated",
    "Region": "_inference.regions",
    "compare": "_compare",
    "fit": "_fit",
    "fit_arrays": "_fit",
    "largest_root": "_distributions",
    "read_table": "_tables.read",
    "robust_cov": "_inference.robust",
    "select": "_select",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'conftube' has no attribute {name!r}")
    module = importlib.import_module(f"conftube.{_HOMES.get(name, name)}")
    return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
