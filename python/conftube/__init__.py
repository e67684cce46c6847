"""Simultaneous confidence bands and tubes for linear regression.

Start with ``fit``. Names load on first use, so importing the package costs almost nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

# The core loads at once, so that threadpoolctl finds its OpenMP library.
from conftube import _core  # noqa: F401
from conftube._errors import ConftubeWarning, InputError

if TYPE_CHECKING:
    from conftube import kernels, study, ufuncs
    from conftube._claims.critical import Critical
    from conftube._distributions import LargestRoot, largest_root
    from conftube._domains.stated import Box, Ellipsoid, Points
    from conftube._estimates.wald import WaldTest
    from conftube._fitting.compare import compare
    from conftube._fitting.entry import fit, fit_arrays, from_estimates, from_model
    from conftube._fitting.fit import Fit
    from conftube._fitting.repeated import repeated
    from conftube._fitting.select import Selection, select
    from conftube._fitting.shelf_life import shelf_life
    from conftube._inference.bootstrap import Bootstrap, BootstrapTest
    from conftube._inference.canonical import Canonical
    from conftube._inference.manova import Manova
    from conftube._inference.regions import Region
    from conftube._inference.robust import RobustCovariance, robust_cov
    from conftube._inference.tests import Test
    from conftube._report.table import ClaimTable
    from conftube._results.band import Band
    from conftube._results.calibration import Calibration
    from conftube._results.comparison import Comparison, Equivalence
    from conftube._results.repeated import Repeated
    from conftube._results.shelf_life import ShelfLife
    from conftube._results.specification import Specification
    from conftube._tables.read import read_table

__version__ = "0.1.0"

__all__ = [
    "Band",
    "Bootstrap",
    "BootstrapTest",
    "Box",
    "Calibration",
    "Canonical",
    "ClaimTable",
    "Comparison",
    "ConftubeWarning",
    "Critical",
    "Ellipsoid",
    "Equivalence",
    "Fit",
    "InputError",
    "LargestRoot",
    "Manova",
    "Points",
    "Region",
    "Repeated",
    "RobustCovariance",
    "Selection",
    "ShelfLife",
    "Specification",
    "Test",
    "WaldTest",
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

# The module that defines each name. A public name that is not here is a submodule.
_HOMES = {
    "Band": "_results.band",
    "Bootstrap": "_inference.bootstrap",
    "BootstrapTest": "_inference.bootstrap",
    "Box": "_domains.stated",
    "Calibration": "_results.calibration",
    "Canonical": "_inference.canonical",
    "ClaimTable": "_report.table",
    "Comparison": "_results.comparison",
    "Critical": "_claims.critical",
    "Ellipsoid": "_domains.stated",
    "Equivalence": "_results.comparison",
    "Fit": "_fitting.fit",
    "LargestRoot": "_distributions",
    "Manova": "_inference.manova",
    "Points": "_domains.stated",
    "Region": "_inference.regions",
    "Repeated": "_results.repeated",
    "RobustCovariance": "_inference.robust",
    "Selection": "_fitting.select",
    "ShelfLife": "_results.shelf_life",
    "Specification": "_results.specification",
    "Test": "_inference.tests",
    "WaldTest": "_estimates.wald",
    "compare": "_fitting.compare",
    "fit": "_fitting.entry",
    "fit_arrays": "_fitting.entry",
    "from_estimates": "_fitting.entry",
    "from_model": "_fitting.entry",
    "largest_root": "_distributions",
    "read_table": "_tables.read",
    "repeated": "_fitting.repeated",
    "robust_cov": "_inference.robust",
    "select": "_fitting.select",
    "shelf_life": "_fitting.shelf_life",
}


def _load(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'conftube' has no attribute {name!r}")
    if name in _HOMES:
        value = getattr(importlib.import_module(f"conftube.{_HOMES[name]}"), name)
    else:
        value = importlib.import_module(f"conftube.{name}")
    # Python looks among the globals first, so each name is loaded only once.
    return globals().setdefault(name, value)


# A type checker must not see this, or it would accept any misspelt name.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
