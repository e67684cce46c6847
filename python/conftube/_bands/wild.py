"""The wild bootstrap of a family's supremum. `critical/wild.cpp` makes the resamples."""

from dataclasses import replace

import numpy as np

from conftube import _core
from conftube._bands.family import Family
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError
from conftube._estimates.covariance import Covariance
from conftube._estimates.scores import Sandwich
from conftube._search.directions import union
from conftube._support.checks import Array
from conftube._support.interface import argument
from conftube._support.progress import Progress

# Fewer clusters than this have at most 1,024 patterns of signs, apart from their mirror images.
# That is too coarse for a p-value, so they get weights of six values (Webb 2014).
_FEWEST_UNITS_FOR_SIGNS = 12

# A cluster whose leverages are all below this plays no part, as one of a single row does not if it
# has a fixed effect.
_NEGLIGIBLE_LEVERAGE = 1e-12


def wild_suprema(family: Family, options: CriticalOptions) -> Array:
    """Every response gets the same weights, so the largest over them keeps their dependence."""
    model = family.model
    sandwich = model.sandwich
    assert sandwich is not None  # `for_method` has seen to that.
    _require_enough_clusters(family, sandwich, options)
    # The core makes each resample's sandwich itself, from directions in the orthonormal basis.
    in_basis = replace(model, covariance=Covariance([sandwich.whitener], model.covariance.root))
    directions = union(replace(family, model=in_basis).searched.by_part[0])
    with Progress("Resampling") as progress:
        by_response = [
            _core.wild_suprema(
                directions,
                sandwich.basis,
                residuals,
                sandwich.codes,
                sandwich.power,
                sandwich.scale,
                _unit_count(sandwich) < _FEWEST_UNITS_FOR_SIGNS,
                options.draws,
                options.seed,
                options.threads,
                progress,
            )
            for residuals in np.hsplit(sandwich.residuals, len(model.responses))
        ]
    return np.max(by_response, axis=0)


def least_p(family: Family) -> float:
    """Returns one over the number of distinct resamples. No p-value can be shown to be smaller."""
    sandwich = family.model.sandwich
    assert sandwich is not None
    units = _unit_count(sandwich)
    values = 6.0 if units < _FEWEST_UNITS_FOR_SIGNS else 2.0
    # Reversing every weight leaves a two-sided statistic as it is.
    mirror_images = 2 if family.claim.side == "both" else 1
    return float(mirror_images * values**-units)


def _unit_count(sandwich: Sandwich) -> int:
    leverages = sandwich.leverages
    return int(np.count_nonzero(leverages.count_by_unit(leverages.values > _NEGLIGIBLE_LEVERAGE)))


def _require_enough_clusters(family: Family, sandwich: Sandwich, options: CriticalOptions) -> None:
    units = f"{_unit_count(sandwich)} {'rows' if sandwich.clusters is None else 'clusters'}"
    advice = f"Leave out {argument('method', 'wild')}."
    smallest = least_p(family)
    if options.given is None and 1 - options.level <= smallest:
        raise InputError(
            f"With {units}, the wild bootstrap cannot show a p-value below {smallest:.2g}, so it "
            f"has no limits at a level of {options.level:g}. {advice}"
        )
    singularity = family.model.covariance.singularity
    has_range = family.domain.moving or family.searched.is_unrestricted
    if singularity is not None and singularity.lost_rank and has_range:
        raise InputError(
            f"The covariance from these {units} is singular, so the wild bootstrap can serve only "
            f"listed points and contrasts. {advice}"
        )
