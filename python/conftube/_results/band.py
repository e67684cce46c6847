"""The band or tube, as its user sees it."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from conftube._bands.constant import find_constant, statistics
from conftube._bands.family import Family
from conftube._bands.limits import Limits
from conftube._claims.critical import CriticalOptions
from conftube._errors import InputError
from conftube._inference.regions import Region, region_about
from conftube._report.answer import Answer, Claimed, Section, figure_of
from conftube._results.specification import Specification
from conftube._search.geometry import defined_rows
from conftube._sentences import claims
from conftube._support.text import inner, percent
from conftube._views import tables, wording
from conftube._views.band import Mark, band_picture
from conftube._views.explorer import explorer


class Band(Claimed[Limits]):
    """A band (one response) or tube (several) that holds over a whole domain at once.

    ``critical`` is its constant and ``level`` its confidence. A slope's band also has ``p``, for
    the hypothesis that the slope is zero throughout, and that value's ``p_stderr``.
    """

    def __init__(self, family: Family, options: CriticalOptions) -> None:
        is_slope = family.quantity.along is not None
        self.critical, tails = find_constant(
            family, options, statistics(family) if is_slope else None
        )
        self._inner, self.level = Limits(family, self.critical), self.critical.level
        self.side, self.shape, self.future = (
            family.claim.side,
            family.claim.shape,
            family.claim.future,
        )
        if is_slope:
            self.p, self.p_stderr = tails[0]

    @property
    def cautions(self) -> list[str]:
        """Doubts about the model that are clear, and large enough to move the level."""
        return wording.cautions(self._inner)

    def at(self, new: Any = None, *, scale: str | None = None) -> pd.DataFrame:
        """A row for each point and response. With no points, an even grid over the domain.

        ``scale="original"`` undoes a monotone transform of the response, such as ``log(y)``.
        """
        return self._inner.table(new, 0, scale)

    def section(self, point: Any = None) -> Region:
        """The ellipsoid of responses that the tube cuts at one point."""
        limits, family = self._inner, self._inner.family
        estimate, claim = family.estimate, family.claim
        if len(estimate.whiteners) > 1 or estimate.link is not None or claim.noun != "confidence":
            raise InputError(
                "This band has no ellipsoids for its sections. Read its limits with .at()."
            )
        points = limits.points({} if point is None else point)
        if points.count != 1:
            raise InputError(f"A region is for one point; got {points.count}.")
        rows = defined_rows(family.quantity, points)
        estimate.require_estimable(rows, "The band at that point")
        width = claim.widths(
            estimate.lengths(rows), family.noise_at(points.values, 1), estimate.df
        )[0, 0]
        return region_about(
            estimate.responses,
            limits.on_model_scale(points.values, 1)[0][0],
            width**2 * estimate.root.T @ estimate.root,
            self.critical.value,
            f"Section of the {percent(self.level)} {wording.noun(limits)} at "
            f"{points.text(0) or 'its one point'}",
            self.side,
            estimate.solution if family.has_offsets and not estimate.foreign else None,
            partial(wording.cautions, limits),
        )

    def contains(self, coef: Any) -> bool:
        """Does the function with these coefficients stay inside over the whole domain?"""
        family = self._inner.family
        if family.claim.noun != "confidence":
            raise InputError(
                f"A {family.claim.noun} band is not about coefficients. Read its limits with .at()."
            )
        departure = family.estimate.coefficients - family.estimate.solution.read_coefficients(
            coef, "coef"
        )
        return statistics(family, departure)[0] <= self.critical.value

    def where(
        self,
        response: str | None = None,
        above: float | None = None,
        below: float | None = None,
        *,
        at: dict[str, Any] | None = None,
        scale: str | None = None,
    ) -> list[tuple[Any, Any]]:
        """The intervals of one covariate in which the whole band is above, or below, a limit.

        With both limits, those in which it is between them. An end may be infinite. ``at`` fixes
        any other covariates that the domain leaves open.
        """
        limits = self._inner
        j = limits.response_number(response)
        margin = limits.clearance(j, above, below, 0, limits.scales(scale)[j])
        line = limits.line(limits.family.line_domain(at), j)
        return [
            (line.variable.show(low), line.variable.show(high))
            for low, high in line.positive(margin)
        ]

    def meets(self, specification: Mapping[str, Any], *, scale: str | None = None) -> Specification:
        """Where every response is within its limits, as in ``{"yield": (80, None)}``."""
        return Specification(self._inner, specification, scale)

    def plot(
        self,
        ax: Any = None,
        *,
        along: str | None = None,
        interactive: bool = False,
        scale: str | None = None,
        above: float | None = None,
        below: float | None = None,
        response: str | None = None,
    ) -> Any:
        """A matplotlib figure; with ``interactive``, a plotly figure that one can turn.

        ``along`` picks the covariate on the horizontal axis. ``above`` and ``below`` mark a limit,
        and where the band clears it.
        """
        marks = _marks(self._inner, response, above, below)
        return figure_of(
            band_picture(
                self._inner,
                along,
                "formula" if interactive and self._inner.family.estimate.is_tube else scale,
                marks,
            ),
            ax,
            interactive,
        )

    def to_frame(self) -> pd.DataFrame:
        return self.at()

    def _answer(self) -> Answer:
        return band_answer(self)


def _marks(
    limits: Limits, response: str | None, above: float | None, below: float | None
) -> list[Mark]:
    return (
        []
        if above is None and below is None
        else [Mark(limits.response_number(response), above, below)]
    )


def band_answer(
    band: Band,
    along: str | None = None,
    scale: str | None = None,
    marks: list[Mark] | None = None,
    table: Any = None,
) -> Answer:
    """`marks` are limits to speak of, and `table` the band at points that were asked for."""
    limits = inner(band)
    family, guarantee = limits.family, wording.guarantee(limits, scale)
    sentences = [
        wording.limit_sentence(limits, m.response, m.above, m.below, scale) for m in marks or []
    ]
    constant = str(band.critical)
    if hasattr(band, "p"):
        sentences.append(wording.sign_sentence(limits, band.p))
        constant += f"\nTest that the slope is zero throughout: {claims.chance(band.p)}"
    if table is None and not family.domain.moving and family.domain.points is None:
        table = limits.table(None, 0, scale)
    return Answer(
        family.domain.design.formula.title,
        sentences or [guarantee],
        band.cautions,
        [
            *tables.domain_section(limits),
            Section("Limits", [*([] if table is None else [table]), constant]),
            tables.model_section(limits, False),
        ],
        guarantee if sentences else "",
        lambda: band_picture(limits, along, scale, marks),
        lambda: explorer(limits),
        tables.method_sentences(limits),
    )
