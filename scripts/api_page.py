"""Writes the second part of docs/api.md from the docstrings. With --check, says if it is stale."""

import functools
import inspect
import sys
from pathlib import Path
from typing import Any

import conftube as ct

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
MARK = "<!-- scripts/api_page.py writes the rest from the docstrings. -->"
SECTIONS = {
    "Reading and fitting": "read_table fit fit_arrays from_model from_estimates Fit",
    "Domains and bands": "Box Ellipsoid Points Band Region",
    "Other analyses": "compare shelf_life repeated robust_cov select",
    "Laws and kernels": "largest_root kernels.wishart kernels.eigvalsh kernels.project_cone "
    "kernels.instruction_set ufuncs",
    "Studies": "study.levels study.coverage study.power study.plot",
}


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
        if key[0] != "_"
        and isinstance(value, type(described) | property | functools.cached_property)
    ]
    return "\n\n".join(filter(None, [f"**{heading}**", text.replace("``", "`"), *members]))


parts = [PAGE.read_text(encoding="utf-8").split(MARK)[0] + MARK]
for title, names in SECTIONS.items():
    parts.append(f"## {title}")
    for name in names.split():
        parts.append(described(f"ct.{name}", functools.reduce(getattr, name.split("."), ct)))
whole = "\n\n".join(parts) + "\n"
if "--check" not in sys.argv:
    PAGE.write_text(whole, encoding="utf-8")
elif whole != PAGE.read_text(encoding="utf-8"):
    sys.exit("docs/api.md is stale. Run python scripts/api_page.py.")
