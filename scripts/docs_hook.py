"""Runs the manual's examples while MkDocs builds it, and sets what they print and draw below them.

Blocks marked python or console run, in order, in a scratch folder. Blocks marked sh do not. A
picture that is linked right below a block is that block's, and gallery.py draws it.
"""

import base64
import contextlib
import io
import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot

from conftube._plots.style import rendered

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^(```(python|console)\n(.*?)^```)(\n\n!\[[^]]*\]\(([^)]*)\))?", re.M | re.S)
matplotlib.use("agg")


def printed_by(language: str, source: str, names: dict[str, Any]) -> str:
    if language == "console":
        return subprocess.check_output(["bash", "-e", "-c", source], text=True)
    with contextlib.redirect_stdout(io.StringIO()) as out, warnings.catch_warnings(action="error"):
        exec(source, names)
    return out.getvalue()


def run_page(markdown: str, pictures: dict[str, bytes] | None = None) -> str:
    """The page with its output. `pictures` is filled with those that it links to."""
    names: dict[str, Any] = {}

    def run(found: re.Match[str]) -> str:
        block, language, source, link, path = found.groups()
        printed = printed_by(language, source, names)
        shown = [block, f"```text\n{printed}```"] if printed else [block]
        for figure in map(pyplot.figure, pyplot.get_fignums()):
            if not link:
                data = base64.b64encode(rendered(figure, "png", 90)).decode()
                shown.append(f'<img alt="What it draws" src="data:image/png;base64,{data}">')
            elif pictures is not None:
                pictures[path] = rendered(figure, "png", 90)
        pyplot.close("all")
        return "\n\n".join(shown) + (link or "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(ROOT / "examples")
        return BLOCK.sub(run, markdown)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return run_page(markdown)
