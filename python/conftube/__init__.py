"""Simultaneous confidence bands and tubes for linear regression.

Start with ``fit``. Names load on first use, so importing the package costs almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from conftube import _core  # noqa: F401  # at once, so that threadpoolctl finds its OpenMP
from conftube._errors import ConftubeWarning, InputError

if TYPE_CHECKING:
    from conftube import kernels, study, ufuncs
    from conftube._distributions import largest_root
    from conftube._domains.stated import Box, Ellipsoid, Points
    from conftube._fitting.compare import compare
    from conftube._fitting.entry import fit, fit_arrays, from_estimates, from_model
    from conftube._fitting.fit import Fit
    from conftube._fitting.repeated import repeated
    from conftube._fitting.select import select
    from conftube._fitting.shelf_life import shelf_life
    from conftube._inference.regions import Region
    from conftube._inference.robust import robust_cov
    from conftube._results.band import Band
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
    "from_estimates",
    "from_model",
    "kernels",
    "largest_root",
    "read_table",
    "repeated",
    "robust_cov",
    "select",
    "shelf_life",
    "study",
    "ufuncs",
]

_HOMES = {
    "Band": "_results.band",
    "Box": "_domains.stated",
    "Ellipsoid": "_domains.stated",
    "Fit": "_fitting.fit",
    "Points": "_domains.stated",
    "Region": "_inference.regions",
    "compare": "_fitting.compare",
    "fit": "_fitting.entry",
    "fit_arrays": "_fitting.entry",
    "largest_root": "_distributions",
    "read_table": "_tables.read",
    "robust_cov": "_inference.robust",
    "select": "_fitting.select",
    "shelf_life": "_fitting.shelf_life",
    "repeated": "_fitting.repeated",
    "from_model": "_fitting.entry",
    "from_estimates": "_fitting.entry",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'conftube' has no attribute {name!r}")
    module = importlib.import_module(f"conftube.{_HOMES.get(name, name)}")
    return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
