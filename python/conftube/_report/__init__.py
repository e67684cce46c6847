"""One self-contained page about a fit."""

import base64
from collections.abc import Callable
from typing import Any

import jinja2
import markupsafe

from conftube._bands.band import Band, band_method
from conftube._errors import InputError
from conftube._fit import Fit
from conftube._inference import summary
from conftube._plots import style
from conftube._plots.interactive import as_html
from conftube._plots.slices import horizontal
from conftube._report import words
from conftube._support import limits
from conftube._support.files import FilePath, require_writable, write_whole
from conftube._support.text import table_html


def write_report(
    fit: Fit, path: FilePath | None, options: dict[str, Any], command: str | None = None
) -> str:
    solution = fit._solution
    data = solution.data
    limits.within(
        len(solution.responses),
        limits.REPORT_RESPONSES,
        "Responses in a report",
        "Report on fewer.",
    )
    if path is not None:
        require_writable(path, data.source.get("source"))
    options = {"over": "observed", **options}
    if (method := band_method(solution, options.get("method", "auto"))) != "auto":
        options["method"] = method
    refusals: dict[str, str] = {}

    def attempt(section: str, work: Callable[[], Any]) -> Any:
        """A fit that allows no tests still has a report, which says why."""
        try:
            return work()
        except InputError as error:
            refusals[section] = str(error)
            return None

    usable = attempt("band", lambda: solution.require_error_covariance("A band") or True)  # type: ignore[func-returns-value]
    band: Band | None = fit.band(**options) if usable else None
    manova, cases = attempt("tests", fit.manova), attempt("diagnostics", fit.diagnostics)
    several = len(solution.responses) > 1
    turning = band is not None and several and horizontal(band._target.domain, None) is not None

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("conftube._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["table"] = lambda table: markupsafe.Markup(table_html(table))
    environment.filters["picture"] = _data_address
    page = environment.get_template("page.html").render(
        fit=fit,
        source=data.source,
        conclusions=words.conclusions(fit, band, manova, cases),
        notes=summary.notes(solution),
        dropped=words.dropped_rows(data),
        variables=words.variables_table(data),
        spread=summary.summary_blocks(solution)[-1],
        manova=manova,
        band=band,
        several=several,
        tube=markupsafe.Markup(as_html(band.plot(interactive=True), False))
        if band and turning
        else None,
        far_cases=None if cases is None else words.far_cases(data, cases),
        refusals=refusals,
        methods=words.methods(fit, band, manova, options),
        command=command or words.python_call(fit, options),
    )
    if path is not None:
        write_whole(path, page.encode())
    return page


def _data_address(figure: Any) -> str:
    return "data:image/png;base64," + base64.b64encode(style.rendered(figure, "png", 130)).decode()
