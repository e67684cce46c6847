"""The remedies for each finding.

A remedy is offered only if the call accepts it, the data allow it, and it is known to restore the
coverage. ``python -m bench remedies`` measures that, and docs/validation.md has the figures.
"""

from dataclasses import dataclass

from conftube._checks import trials
from conftube._checks.call import Accepts, Call
from conftube._checks.finding import FEW_CLUSTERS, Finding
from conftube._estimates.assumptions import Assumptions
from conftube._estimates.model import Ability, Model
from conftube._estimates.sandwich import has_sandwich
from conftube._sentences.cautions import Change, Remedy

Remedies = tuple[Remedy, ...]

# Each of these remedies needs so many rows for each coefficient. With 10, HC3 covered 93% or more
# of overdispersed counts, and with 3 the quasi-likelihood fit does far better. With 15, the
# bootstrap covered 90% under lognormal errors.
_ROWS_FOR_COUNTS_HC3 = 10
_ROWS_FOR_BOOTSTRAP = 50
# With fewer clusters than this, the wild bootstrap covers no more often than CR3 does by itself.
_FEWEST_CLUSTERS_FOR_WILD = 7

# Resampled residuals are independent and alike, so the bootstrap cannot mend these faults as well.
_BEYOND_THE_BOOTSTRAP = (
    "grouping column",
    "serial correlation",
    "unequal variance",
    "unequal covariances",
)


@dataclass
class Adviser:
    """Finds the remedies for one model, under one call."""

    model: Model
    call: Call
    failed: dict[str, Finding]  # by check

    def remedies(self, check: str) -> Remedies:
        """Returns alternatives, of which any one is enough. There may be none."""
        finding = self.failed[check]
        match check:
            case "discrete response":
                return self._family(finding)
            case "lack of fit":
                return (Remedy(Change.CURVE),)
            case "grouping column":
                return self._for_grouping(finding)
            case "unequal variance" | "unequal covariances":
                return self._for_unequal_spread(check)
            case "non-normal errors":
                return self._transform(check) + self._bootstrap()
            case "overdispersion":
                return self._for_overdispersion()
            case "frequency weights":
                return self._hc3()
            case "drop-out":
                return self._mixed_model(finding.name)
            case "few clusters":
                return self._wild(finding)
            case "uncorrected covariance":
                return self._for_uncorrected_covariance()
            case "one df for all":
                return self._for_one_df()
            case "ignored clusters":
                return self._of_statsmodels(Change.CORRECTED_GEE)
        return ()

    # What the model is.

    @property
    def _assumptions(self) -> Assumptions:
        assumptions = self.model.assumptions
        assert assumptions is not None  # Only the checks of residuals ask for them.
        return assumptions

    @property
    def _is_fitted_apart(self) -> bool:
        assumptions = self.model.assumptions
        return assumptions is not None and len(assumptions.fits) > 1

    @property
    def _is_binomial(self) -> bool:
        link = self.model.meaning.link
        return link is not None and link.high == 1

    @property
    def _is_of_our_families(self) -> bool:
        """Whether `fit` can make this model, even if something else did."""
        assumptions = self.model.assumptions
        if assumptions is None or self.model.data.row_offsets is not None:
            return False
        is_ours = self.model.fit_keywords() is not None
        has_counts = self._is_binomial or assumptions.count_variances is not None
        return is_ours or assumptions.is_continuous or has_counts

    def _fit_arguments(self, **arguments: str | None) -> Remedies:
        """Returns a change in the arguments of `fit`, which some other function may have made."""
        if not self._is_of_our_families:
            return ()
        # Only `fit` and `compare` both take a typed formula and make a model that has keywords.
        data = self.model.data
        is_typed = bool(data.design.formula.written) and not data.is_imported
        takes_them = self._is_fitted_apart or (is_typed and self.model.fit_keywords() is not None)
        return (Remedy(Change.ARGUMENTS, arguments, needs_refit=not takes_them),)

    # The remedies for one finding each.

    def _for_grouping(self, finding: Finding) -> Remedies:
        if not trials.is_labelled(self.model.data, finding.name):
            return ()
        if "serial correlation" in self.failed:  # The groups are not independent of each other.
            return self._factor(finding)
        return self._cluster(finding) or self._factor(finding) or self._mixed_model(finding.name)

    def _for_unequal_spread(self, check: str) -> Remedies:
        if self.call.can(Accepts.LONG_TABLE) and check == "unequal covariances":
            subject = self.model.data.index.name
            arguments = {"cluster": None if subject is None else str(subject), "method": "wild"}
            return (*self._transform(check), Remedy(Change.LONG_TABLE, arguments))
        if self.failed[check].kind == "counts":
            return self._hc3()
        return self._hc3() or self._weights() + self._transform(check)

    def _for_overdispersion(self) -> Remedies:
        if self.model.clusters is not None:
            return self._of_statsmodels(Change.CORRECTED_GEE)
        quasi = self._quasi_likelihood(self._is_binomial)
        remedies = quasi + self._hc3()
        if remedies or not self._is_binomial:
            return remedies
        # `fit` cannot make this model, as when another library's fit has an offset for each row.
        return self._of_statsmodels(Change.QUASI_LIKELIHOOD)

    def _for_uncorrected_covariance(self) -> Remedies:
        """A GEE's correction keeps one df for all, and is no help to a fit of our own."""
        if self.model.sandwich is not None or "one df for all" in self.failed:
            return self._cr3()
        return self._cr3() + self._of_statsmodels(Change.CORRECTED_GEE)

    def _for_one_df(self) -> Remedies:
        """The model has a sandwich already, so HC3 does better however few its rows are."""
        if self.model.clusters is not None:
            return self._cr3()
        return self._sandwich(cov="HC3") if self._hc3_holds() else ()

    # Each of these returns one remedy, or none if it does not apply.

    def _sandwich(self, **arguments: str | None) -> Remedies:
        """Residuals cannot be resampled under a sandwich, but their signs can."""
        if self.call.is_resampled and self.model.sandwich is None:
            arguments["method"] = "wild"
        return self._fit_arguments(**arguments)

    def _quasi_likelihood(self, is_binomial: bool) -> Remedies:
        if not self.call.can(Accepts.FAMILY) or self.call.is_resampled:
            return ()
        return self._fit_arguments(family="quasibinomial" if is_binomial else "quasipoisson")

    def _hc3_holds(self) -> bool:
        if not self.call.can(Accepts.SANDWICH) or self.model.clusters is not None:
            return False
        return has_sandwich(self._assumptions.fits, self.model.data, None)

    def _has_rows(self, per_coefficient: int) -> bool:
        return len(self.model.data) >= per_coefficient * self._assumptions.fits[0].rank

    def _hc3(self) -> Remedies:
        has_rows = self._assumptions.is_continuous or self._has_rows(_ROWS_FOR_COUNTS_HC3)
        return self._sandwich(cov="HC3") if has_rows and self._hc3_holds() else ()

    def _cluster(self, finding: Finding) -> Remedies:
        assert finding.codes is not None
        if not self.call.can(Accepts.SANDWICH) or finding.size < FEW_CLUSTERS:
            return ()
        fits = self._assumptions.fits
        if not trials.can_cluster(self.model.data, fits, finding.name, finding.codes):
            return ()
        if self.model.sandwich is not None and self.model.clusters is None:
            # The covariance in use takes rows to be independent, and would be refused.
            return self._sandwich(cluster=finding.name, cov="CR3")
        return self._sandwich(cluster=finding.name)

    def _cr3(self) -> Remedies:
        model = self.model
        if not self.call.can(Accepts.SANDWICH) or model.assumptions is None:
            return ()
        # CR3 supports whatever our own CR1 does, fixed effects or not.
        fits = model.assumptions.fits
        if model.sandwich is None and not has_sandwich(fits, model.data, model.clusters):
            return ()
        if model.sandwich is not None:
            return self._fit_arguments(cov="CR3")
        return self._fit_arguments(cov="CR3", cluster=None)

    def _factor(self, finding: Finding) -> Remedies:
        codes = finding.codes
        assert codes is not None
        data = self.model.data
        fits = self._assumptions.fits
        if not self.call.can(Accepts.NEW_FACTOR) or not trials.can_add_factor(fits, codes):
            return ()
        if self.model.clusters is not None:
            has_clusters_to_spare = self.model.clusters.count > finding.size + fits[0].rank
            if not has_clusters_to_spare or trials.has_lone_cluster(self.model.clusters, codes):
                return ()
        if not self._assumptions.is_continuous:
            observed = (data.y + data.offsets())[:, 0]
            if trials.has_group_at_an_end(observed, codes, self._is_binomial):
                return ()
        return (Remedy(Change.FACTOR, column=finding.name),)

    def _family(self, finding: Finding) -> Remedies:
        model = self.model
        assumptions = self._assumptions
        is_one_plain_fit = not self._is_fitted_apart and not assumptions.rows_were_chosen
        if not self.call.can(Accepts.FAMILY) or self.call.is_resampled or not is_one_plain_fit:
            return ()
        if len(model.responses) > 1 or finding.kind == "score":
            return ()
        is_binomial = finding.kind == "binary"
        if trials.is_separated(assumptions.fits[0], is_binomial):
            return ()
        family = "binomial" if is_binomial else "poisson"
        # Without a sandwich, these families would take any weights to be frequencies.
        is_beyond_family = finding.kind == "overdispersed counts" or model.data.weights is not None
        if not is_beyond_family or assumptions.spread == "free":
            return self._fit_arguments(family=family)
        remedies: Remedies = ()
        if not is_binomial:  # A yes or no has no dispersion to estimate.
            remedies += self._quasi_likelihood(is_binomial)
        if self._has_rows(_ROWS_FOR_COUNTS_HC3) and self._hc3_holds():
            remedies += self._fit_arguments(family=family, cov="HC3")
        return remedies

    def _weights(self) -> Remedies:
        return (Remedy(Change.WEIGHTS),) if self.call.can(Accepts.WEIGHTS) else ()

    def _transform(self, check: str) -> Remedies:
        if trials.transform_mends(self.model.data, self._assumptions, check, self.failed[check]):
            return (Remedy(Change.TRANSFORM),)
        return ()

    def _resampling(self, method: str, ability: Ability) -> Remedies:
        call = self.call
        if not call.can(Accepts.RESAMPLING) or call.is_resampled or not self.model.can(ability):
            return ()
        return (Remedy(Change.BAND_METHOD if call.is_fit else Change.METHOD, {"method": method}),)

    def _bootstrap(self) -> Remedies:
        has_other_fault = any(check in self.failed for check in _BEYOND_THE_BOOTSTRAP)
        if self.call.is_about_cases or has_other_fault or not self._has_rows(_ROWS_FOR_BOOTSTRAP):
            return ()
        return self._resampling("bootstrap", Ability.REFIT_RESIDUALS)

    def _wild(self, finding: Finding) -> Remedies:
        # Where each estimate has its own degrees of freedom, those do better than the bootstrap.
        if finding.size < _FEWEST_CLUSTERS_FOR_WILD or not self.model.has_one_df:
            return ()
        return self._resampling("wild", Ability.REFIT_SIGNS)

    def _mixed_model(self, column: str) -> Remedies:
        """statsmodels' mixed model is for a measurement, and takes no weights."""
        if not self._assumptions.is_continuous or self.model.data.weights is not None:
            return ()
        return self._of_statsmodels(Change.MIXED_MODEL, column)

    def _of_statsmodels(self, change: Change, column: str = "") -> Remedies:
        """Such a model has one response, and one set of coefficients."""
        is_one_fit = len(self.model.responses) == 1 and not self._is_fitted_apart
        if not self.call.can(Accepts.OTHER_LIBRARY) or self.call.is_resampled or not is_one_fit:
            return ()
        return (Remedy(change, column=column),)
