"""The confidence sets of a calibration, with their notes, detection limits, words and picture.

`calibration.py` explains standards and unknowns. An unknown's set may be empty, or have several
intervals if the curve bends. So `Sets` has a row for each interval, and its `owners` give the
number of the unknown to which each belongs.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from conftube._bands.inverse import CENTRE, LOWER, UPPER, invert
from conftube._bands.limits import Limits
from conftube._checks.call import CALIBRATION
from conftube._claims.claim import Claim
from conftube._errors import warn
from conftube._estimates.model import Ability
from conftube._model.variables import Values
from conftube._plots.picture import MarkedInterval, Panel, Picture
from conftube._report.answer import Answer, Section
from conftube._results.pointwise import t_critical
from conftube._search.crossings import Line
from conftube._sentences import laboratory
from conftube._support.checks import Array
from conftube._support.text import counted
from conftube._views import tables, wording
from conftube._views.cautions import cautions_about
from conftube._views.view import View

# The columns that the table has beside the readings.
SET_COLUMNS = ("estimate", "lower", "upper", "note")

# Whether the curve is flat is judged at evenly spaced points among the standards. The band is read
# at the first number of them, which is as fine as a picture. Differences are taken between every
# two of the second number, which is small because their count grows with its square.
_BAND_POINTS = 201
_TREND_POINTS = 9

# With up to so many unknowns, each gets a sentence and a labelled estimate. More would crowd them.
_MOST_UNKNOWNS_IN_WORDS = 5

# The picture shows only the first unknowns and responses, as more would be too crowded to read.
_MOST_UNKNOWNS_DRAWN = 12
_MOST_PANELS = 12

# The picture's axis takes in the ends of a set up to so many ranges of the standards from their
# mean. An end that is farther out would squeeze the standards into a corner.
_FARTHEST_END_DRAWN = 2


class DetectionLimits(NamedTuple):
    """See `Calibration.decision_limit` and `Calibration.detection_limit`."""

    decision: float
    detection: float


_NO_DETECTION_LIMITS = DetectionLimits(math.nan, math.nan)


class Unknowns:
    """The confidence set of each unknown, from inverting a band along one covariate."""

    def __init__(
        self,
        limits: Limits,
        line: Line,
        given: pd.DataFrame,
        readings: Array,
        content: float | None,
    ) -> None:
        self._limits = limits
        self._line = line
        self._variable = line.variable  # the covariate; its low and high span the standards
        self._given = given  # the readings as the user gave them, with a row for each unknown
        self._readings = readings  # the same on the model's scale
        self._content = content  # the share of all sets that hold, if the band is a tolerance band
        self._sets = invert(limits, line, readings)
        self._is_flat = self._band_holds_a_level_line() and self._has_no_trend()

        # An interval that the curve itself does not cross has NaN for its estimate, which is
        # neither beyond the standards nor among them.
        estimates = self._sets.estimate
        low = self._variable.low
        high = self._variable.high
        self._is_beyond = (estimates < low) | (estimates > high)  # for each interval
        is_among = (estimates >= low) & (estimates <= high)
        self._has_estimate_among_standards = np.zeros(len(given), dtype=bool)  # for each unknown
        self._has_estimate_among_standards[self._sets.owners[is_among]] = True
        self.table = self._make_table()

    # Whether the curve is flat

    def _among_standards(self, count: int) -> dict[str, Array]:
        """So many evenly spaced points from the lowest standard to the highest."""
        return self._line.values(np.linspace(self._variable.low, self._variable.high, count))

    def _band_holds_a_level_line(self) -> bool:
        """Whether, for each response, some one value is inside the band at all the standards."""
        points = self._among_standards(_BAND_POINTS)
        _, lower, upper = self._limits.on_model_scale(points, _BAND_POINTS)
        return bool((np.nanmax(lower, axis=0) <= np.nanmin(upper, axis=0)).all())

    def _has_no_trend(self) -> bool:
        """Whether no t test finds a difference in the mean between two points among the standards.

        A band for single readings can hold a level line just because readings are noisy, although
        the curve plainly rises. This second condition uses only the error of the fit.
        """
        family = self._limits.family
        model = family.model
        points = self._among_standards(_TREND_POINTS)
        value, gradient = family.quantity.evaluate(points, _TREND_POINTS)
        with np.errstate(invalid="ignore"):
            changes = (value[:, None] - value).reshape(_TREND_POINTS**2, -1)
            gradients = (gradient[:, None] - gradient).reshape(_TREND_POINTS**2, -1)
        is_defined = np.isfinite(gradients).all(axis=1)
        t = t_critical(self._limits.critical.level, model.df, "both").value
        gradients = gradients[is_defined]
        errors = model.covariance.standard_errors(gradients)
        half_widths = t * errors * family.widening(gradients, t)
        return bool((np.abs(changes[is_defined]) <= half_widths).all())

    # The table

    def _make_table(self) -> pd.DataFrame:
        """A row for each interval, and one of NaN for each empty set, in the readings' order."""
        sets = self._sets
        interval_counts = np.bincount(sets.owners, minlength=len(self._given))
        empty_unknowns = np.flatnonzero(interval_counts == 0)
        owners = np.append(sets.owners, empty_unknowns)
        order = np.argsort(owners, kind="stable")

        def column(interval_values: Array) -> Array:
            values = np.append(interval_values, np.full(len(empty_unknowns), np.nan))
            return self._variable.decode(values[order])

        empty_notes = np.full(len(empty_unknowns), "empty", dtype=object)
        notes = np.append(self._notes(interval_counts), empty_notes)
        return self._given.iloc[owners[order]].assign(
            estimate=column(sets.estimate),
            lower=column(sets.lower),
            upper=column(sets.upper),
            note=notes[order],
        )

    def _notes(self, interval_counts: Array) -> Array:
        """The note of each interval. `interval_counts` has a count for each unknown."""
        sets = self._sets
        start, end = self._line.domain.ranges[self._variable.name]
        is_unbounded = np.isinf(sets.lower) | np.isinf(sets.upper)
        touches_domain_end = (sets.lower == start) | (sets.upper == end)
        return _joined_remarks(
            {
                "one of several pieces": interval_counts[sets.owners] > 1,
                "unbounded": is_unbounded,
                "cut off by the domain": touches_domain_end & ~is_unbounded,
                "beyond the standards": self._is_beyond,
                "flat curve": np.full(len(sets.owners), self._is_flat),
            }
        )

    def warn_if_doubtful(self) -> None:
        """Warns of a flat curve, or else of readings whose every estimate is an extrapolation."""
        variable = self._variable
        if self._is_flat:
            warn(
                "The calibration curve is flat: the data do not show that it changes with "
                f"{variable.name}, so a reading says little of it."
            )
            return
        owners = self._sets.owners
        extrapolated = owners[self._is_beyond & ~self._has_estimate_among_standards[owners]]
        count = len(set(extrapolated))
        if count:
            verb = "lies" if count == 1 else "lie"
            warn(
                f"{counted(count, 'reading')} {verb} beyond the standards, which have "
                f"{variable.name} from {variable.text(variable.low)} to "
                f"{variable.text(variable.high)}. That is extrapolation."
            )

    # Detection

    def detection_limits(self) -> DetectionLimits:
        """Currie's (1968) decision and detection limits, by Hubaux and Vos's (1970) rule.

        The critical reading is the one-sided prediction limit for a blank, whose covariate is zero.
        The decision limit is where the fit first passes that reading. The detection limit is where
        the other prediction limit first does, so that readings pass it with the band's confidence.
        """
        model = self._limits.family.model
        if (
            not model.can(Ability.SINGLE_CASES)
            or model.covariance.is_tube
            or self._is_flat
            or self._variable.is_date
            or self._limits.critical.level <= 0.5  # The one-sided t quantile is not positive.
        ):
            return _NO_DETECTION_LIMITS
        limits = self._prediction_limits_from_blank()
        fitted, lower, upper = limits.on_model_scale(
            self._line.values(np.array([0, self._variable.mean])), 2
        )
        # The curve leaves the blank upward if this sign is 1, and downward if it is -1.
        sign = 1 if fitted[1, 0] > fitted[0, 0] else -1
        critical_reading = upper[0, 0] if sign > 0 else lower[0, 0]
        if not math.isfinite(critical_reading) or self._variable.high <= 0:
            return _NO_DETECTION_LIMITS
        line = limits.line(limits.family.domain, lenient=True)

        def first_passing(layer: int) -> float:
            """`layer` chooses the fit, the lower limit or the upper limit."""

            def margin(values: Values, count: int) -> Array:
                heights = limits.on_model_scale(values, count)[layer][:, 0]
                return sign * (heights - critical_reading)

            intervals = line.positive(margin)
            return intervals[0][0] if intervals else math.inf

        decision = first_passing(CENTRE)
        if math.isinf(decision):
            return _NO_DETECTION_LIMITS
        return DetectionLimits(decision, detection=first_passing(LOWER if sign > 0 else UPPER))

    def _prediction_limits_from_blank(self) -> Limits:
        """Pointwise prediction limits from zero upward, each of which is a one-sided limit."""
        family = self._limits.family
        batch_size = family.claim.future or 1
        claim = Claim(future=batch_size, simultaneous=False, weight=family.claim.weight)
        ranges = family.domain.ranges | {self._variable.name: (0, math.inf)}
        domain = replace(family.domain, ranges=ranges)
        critical = t_critical(self._limits.critical.level, family.model.df, "lower")
        return Limits(replace(family, claim=claim, domain=domain), critical)

    # The words and the picture

    def answer(self) -> Answer:
        """What the calibration says when it is printed or reported."""
        limits = self._limits
        name = self._variable.name
        # The sentence says in its own words whether each set holds alone, so its opening must not.
        assurance = replace(wording.assurance(limits), simultaneous=True)
        future = limits.family.claim.future
        guarantee = laboratory.calibration(assurance, name, self._content, future)
        sentences = []
        if len(self._given) <= _MOST_UNKNOWNS_IN_WORDS:
            sentences = [self._sentence(unknown) for unknown in range(len(self._given))]

        blocks = [self.table]
        decision, detection = self.detection_limits()
        if not math.isnan(decision):
            blocks.append(laboratory.detection(name, decision, detection, assurance.level))
        return Answer(
            title=self._title(),
            sentences=[*sentences, guarantee],
            cautions=cautions_about(limits, call=CALIBRATION),
            sections=[Section("Unknowns", blocks), tables.model_section(limits, False)],
            picture=lambda: self._picture(guarantee),
            methods=tables.method_sentences(limits),
        )

    def _title(self) -> str:
        return f"Calibration: {self._limits.family.domain.design.formula.title}"

    def _sentence(self, unknown: int) -> str:
        """The estimates and the set of one unknown, in words."""
        sets = self._sets
        variable = self._variable

        def end_text(end: float) -> str:
            return variable.text(end) if math.isfinite(end) else ""

        intervals = np.flatnonzero(sets.owners == unknown)
        spans = [
            laboratory.span(end_text(sets.lower[i]), end_text(sets.upper[i])) for i in intervals
        ]
        estimates = [variable.text(x) for x in sets.estimate[intervals] if not math.isnan(x)]
        if self._is_flat:
            note = "the curve is flat"
        elif estimates and not self._has_estimate_among_standards[unknown]:
            note = "beyond the standards"
        else:
            note = ""
        model = self._limits.family.model
        is_probability = model.meaning.is_probability
        # A plain column has only one scale, which needs no naming.
        is_plain = all(response.column for response in model.data.design.formula.responses)
        labels = [] if is_plain and not is_probability else self._limits.names
        reading = laboratory.reading(self._given.iloc[unknown].tolist(), labels, is_probability)
        assurance = wording.assurance(self._limits)
        return laboratory.unknown(
            assurance, reading, variable.name, estimates, " and ".join(spans), note
        )

    def _picture(self, caption: str) -> Picture:
        """The band of each response, with a level line at each reading and its set on that line."""
        limits = self._limits
        name = self._variable.name
        drawn_intervals = np.flatnonzero(self._sets.owners < _MOST_UNKNOWNS_DRAWN)
        ranges = self._line.domain.ranges | {name: self._axis_range(drawn_intervals)}
        domain = replace(self._line.domain, ranges=ranges)
        view = View(replace(limits, family=replace(limits.family, domain=domain)))
        panels = view.panels(name)[0][:_MOST_PANELS]
        for j, panel in enumerate(panels):
            heights = self._readings[:_MOST_UNKNOWNS_DRAWN, j]
            scale = view.scales[j]
            if scale is not None:
                heights = scale.back(heights)
            self._mark_readings(panel, heights, drawn_intervals)
        cautions = cautions_about(limits, call=CALIBRATION)
        return Picture(self._title(), caption, list(panels), cautions=cautions)

    def _axis_range(self, intervals: Array) -> tuple[float, float]:
        """The range that holds the standards and those ends of the intervals that are not far."""
        variable = self._variable
        sets = self._sets
        standards = [variable.low, variable.high]
        ends = np.concatenate([standards, sets.lower[intervals], sets.upper[intervals]])
        is_near = np.abs(ends - variable.mean) < _FARTHEST_END_DRAWN * variable.spread
        ends = ends[is_near].clip(*self._line.domain.ranges[variable.name])
        return ends.min(), ends.max()

    def _mark_readings(self, panel: Panel, heights: Array, intervals: Array) -> None:
        """Adds the readings, which lie at `heights` in this panel, and their intervals."""
        sets = self._sets
        label = f"set for {self._variable.name}"
        panel.levels = [(float(height), "reading") for height in heights]
        for i in intervals:
            height = heights[sets.owners[i]]
            panel.marked_intervals.append(
                MarkedInterval(sets.lower[i], sets.upper[i], height, label)
            )
            estimate = sets.estimate[i]
            if len(self._given) <= _MOST_UNKNOWNS_IN_WORDS and not math.isnan(estimate):
                panel.crossings.append((estimate, self._variable.text(estimate, 3)))


def _joined_remarks(applies: dict[str, Array]) -> Array:
    """For each row, the remarks that apply to it, joined by semicolons.

    There may be millions of rows, but only a few combinations of remarks. So each combination is
    joined once, and the rows look theirs up by its number.
    """
    combinations = itertools.product((False, True), repeat=len(applies))
    texts = ["; ".join(itertools.compress(applies, combination)) for combination in combinations]
    # This numbers the combinations in the order in which `product` gives them.
    numbers = np.ravel_multi_index(tuple(applies.values()), (2,) * len(applies))
    return np.array(texts, dtype=object)[numbers]
