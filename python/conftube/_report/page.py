"""An answer as one self-contained page."""

import base64
from typing import Any

import jinja2
import markupsafe

import conftube
from conftube._plots import style
from conftube._plots.interactive import as_html
from conftube._plots.picture import Picture
from conftube._report.answer import Answer, figure_of
from conftube._support.files import FilePath, require_writable, write_whole
from conftube._support.text import table_html


def write_page(answer: Answer, path: FilePath | None) -> str:
    if path is not None:
        require_writable(path)
    picture = None if answer.picture is None else answer.picture()
    turning = None
    if isinstance(picture, Picture) and picture.tubes:
        turning = (
            markupsafe.Markup(as_html(figure_of(picture, None, True), False))
            if _has_plotly()
            else None
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("conftube._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["table"] = lambda table: markupsafe.Markup(table_html(table))
    environment.filters["picture"] = _data_address
    environment.tests["drawing"] = callable
    page = environment.get_template("page.html").render(
        answer=answer,
        picture=picture,
        tube=turning,
        explorer=None if answer.explorer is None else answer.explorer(),
        version=conftube.__version__,
    )
    if path is not None:
        write_whole(path, page.encode())
    return page


def _has_plotly() -> bool:
    from importlib.util import find_spec

    return find_spec("plotly") is not None


def _data_address(picture: Any) -> str:
    return (
        "data:image/png;base64,"
        + base64.b64encode(style.rendered(figure_of(picture), "png", 110)).decode()
    )
