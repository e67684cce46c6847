"""Makes an answer into one self-contained HTML page, by filling the template `page.html`.

Pictures and scripts are embedded in the page, so it needs no other file and no network.
"""

import base64
import importlib.util
from typing import Any

import jinja2
import markupsafe

import conftube
from conftube._plots import style
from conftube._plots.interactive import as_html
from conftube._plots.picture import Picture
from conftube._report.answer import Answer, figure_of
from conftube._support.files import require_writable, write_whole
from conftube._support.text import table_html
from conftube._typing import FilePath

# The resolution of embedded pictures. A higher one is sharper, and makes a larger file.
_DOTS_PER_INCH = 110


def write_page(answer: Answer, path: FilePath | None) -> str:
    """Return the page, and write it to the path unless that is None."""
    if path is not None:
        require_writable(path)  # before the slow drawing
    picture = None if answer.picture is None else answer.picture()
    tube = _interactive_tube(picture)
    explorer = None if answer.explorer is None else answer.explorer()
    page = _template().render(
        answer=answer, picture=picture, tube=tube, explorer=explorer, version=conftube.__version__
    )
    if path is not None:
        write_whole(path, page.encode())
    return page


def _template() -> jinja2.Template:
    """Load the template. It escapes all text, since names and labels come from the user's files."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("conftube._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["table"] = _table_markup
    environment.filters["picture"] = _data_url
    environment.tests["drawing"] = callable
    return environment.get_template("page.html")


def _interactive_tube(picture: Any) -> markupsafe.Markup | None:
    """Return a tube that the reader can turn, if the picture has one and Plotly is installed."""
    if not isinstance(picture, Picture) or not picture.tubes:
        return None
    if importlib.util.find_spec("plotly") is None:
        return None
    figure = figure_of(picture, interactive=True)
    return markupsafe.Markup(as_html(figure, whole_page=False))


def _table_markup(table: Any) -> markupsafe.Markup:
    """The cells are escaped by pandas, so the template must not escape the table again."""
    return markupsafe.Markup(table_html(table))


def _data_url(picture: Any) -> str:
    """Return a Picture or a figure as a URL that holds the whole PNG image."""
    png = style.rendered(figure_of(picture), "png", _DOTS_PER_INCH)
    return "data:image/png;base64," + base64.b64encode(png).decode()
