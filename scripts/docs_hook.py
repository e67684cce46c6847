"""Runs the manual's examples while MkDocs builds it, and sets what they print and draw below them.

Blocks marked python or console run, in order, in a scratch folder. Blocks marked sh do not.
"""

import base64
import contextlib
import inspect
import io
import re
import subprocess
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot

import conftube as ct
from conftube._plots.style import rendered

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
matplotlib.use("agg")


def described(name: str, item: Any) -> str:
    """A public name with its signature and docstring, and those of its members."""
    heading, text = f"`{name}`", inspect.getdoc(item) or ""
    if inspect.isfunction(item):
        given = inspect.signature(item).parameters.values()
        plain = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
        heading = f"`{name}{inspect.Signature(plain)}`"
    members = [
        described(f"{name}.{key}", value)
        for key, value in (vars(item).items() if inspect.isclass(item) else ())
        if key[0] != "_" and (inspect.isfunction(value) or inspect.isdatadescriptor(value))
    ]
    return "\n".join([f"**{heading}**\n\n{text}\n", *members])


def run_block(language: str, source: str, names: dict[str, Any]) -> str:
    printed = io.StringIO()
    if language == "python":
        with contextlib.redirect_stdout(printed), warnings.catch_warnings(action="error"):
            exec(source, names)
    else:
        printed.write(subprocess.check_output(["bash", "-e", "-c", source], text=True))
    shown = [f"```text\n{printed.getvalue()}```"] if printed.getvalue() else []
    for number in pyplot.get_fignums():
        picture = base64.b64encode(rendered(pyplot.figure(number), "png", 90)).decode()
        shown.append(f'<img alt="What the example draws" src="data:image/png;base64,{picture}">')
    return "\n\n".join(shown)


def on_page_markdown(markdown: str, **_: Any) -> str:
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("examples").symlink_to(EXAMPLES)
        markdown = re.sub(
            r"^```(python|console)\n(.*?)^```$",
            lambda block: f"{block[0]}\n\n{run_block(block[1], block[2], names)}",
            markdown,
            flags=re.M | re.S,
        )
    return re.sub(
        r"^::: (\S+)$",
        lambda line: described(line[1], eval(line[1], {"ct": ct})),
        markdown,
        flags=re.M,
    )
