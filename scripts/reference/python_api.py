"""The reference pages of the Python interface, made from its docstrings.

The pages are plain Markdown, so that they read well in the repository too. Each name has a
heading, from which GitHub and MkDocs make the same anchor: `Fit.band` is at #fitband, and the
function `ct.fit` at #ctfit.
"""

import ast
import functools
import inspect
import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpydoc.docscrape import NumpyDocString

import conftube as ct

# Each page's file, its title, and the public names on it.
PAGES = {
    "fitting.md": ("Reading and fitting", "read_table fit fit_arrays from_model from_estimates"),
    "fit.md": ("A fitted model", "Fit"),
    "bands.md": ("Domains and bands", "Box Ellipsoid Points Band Critical Specification Region"),
    "comparisons.md": ("Comparisons", "compare Comparison Equivalence ClaimTable"),
    "laboratory.md": ("Calibration and shelf life", "Calibration shelf_life ShelfLife"),
    "tests.md": ("Tests and repeated measures", "Test WaldTest Manova Canonical repeated Repeated"),
    "robust.md": (
        "Bootstrap, robust estimates and selection",
        "Bootstrap BootstrapTest robust_cov RobustCovariance select Selection",
    ),
    "kernels.md": ("Distributions and kernels", "largest_root LargestRoot ufuncs kernels"),
    "studies.md": ("Simulation studies", "study"),
    "errors.md": ("Errors and warnings", "InputError ConftubeWarning"),
}
TYPES_PAGE = "types.md"
LISTS = ("Parameters", "Attributes", "Returns", "Raises", "Warns")
WIDEST_SIGNATURE = 88  # A longer one gets a line for each parameter.
PROPERTY = property | functools.cached_property


@dataclass
class Entry:
    name: str  # as its heading shows it: "ct.fit", "Fit" or "Fit.band"
    value: Any
    page: str
    depth: int  # 2 for a name of the package, and 3 for a member of that
    is_repeat: bool = False  # whether an earlier class has this very member, by inheritance

    @property
    def link(self) -> str:
        return f"{self.page}#{self.name.replace('.', '').lower()}"

    @property
    def docstring(self) -> NumpyDocString:
        return NumpyDocString(inspect.getdoc(self.value))


def _members(value: Any) -> dict[str, Any]:
    """The public functions of a module, or the methods and properties that we give a class."""
    if value is ct.ufuncs:
        return {name: item for name, item in vars(value).items() if isinstance(item, np.ufunc)}
    if inspect.ismodule(value):
        return {name: getattr(value, name) for name in value.__all__}
    members: dict[str, Any] = {}
    for base in getattr(value, "__mro__", ()):
        if not base.__module__.startswith("conftube"):
            continue
        for name, member in vars(base).items():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, PROPERTY)):
                members.setdefault(name, member)
    return members


def _entries() -> list[Entry]:
    entries = []
    placed = set()
    for page, (_, names) in PAGES.items():
        for name in names.split():
            placed.add(name)
            value = getattr(ct, name)
            heading = name if inspect.isclass(value) else f"ct.{name}"
            entries.append(Entry(heading, value, page, 2))
            for key, member in _members(value).items():
                is_repeat = any(entry.value is member for entry in entries)
                entries.append(Entry(f"{heading}.{key}", member, page, 3, is_repeat))
    if missing := set(ct.__all__) - placed:
        raise SystemExit(f"Give these public names a page in PAGES: {', '.join(sorted(missing))}")
    return entries


def _aliases() -> dict[str, tuple[str, str]]:
    """The definition and the docstring of each documented type alias in the package."""
    aliases = {}
    for path in sorted(Path(ct.__file__).parent.rglob("*.py")):
        statements = ast.parse(path.read_text(encoding="utf-8")).body
        for statement, following in itertools.pairwise(statements):
            match statement, following:
                case (
                    ast.AnnAssign(ast.Name(name), ast.Name("TypeAlias"), definition),
                    ast.Expr(ast.Constant(str(docstring))),
                ):
                    is_quoted = isinstance(definition, ast.Constant)
                    text = definition.value if is_quoted else ast.unparse(definition)
                    aliases[name] = (text.replace("'", '"'), inspect.cleandoc(docstring))
    return aliases


def _type_text(annotation: Any) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r"conftube\.[\w.]*\.", "", text).strip("'").replace("'", '"')


def _signature(entry: Entry) -> str | None:
    """None for a module, a ufunc, or a class that users do not construct."""
    if isinstance(entry.value, PROPERTY):
        getter = entry.value.fget if isinstance(entry.value, property) else entry.value.func
        return f"{entry.name}: {_type_text(inspect.signature(getter).return_annotation)}"
    if inspect.isclass(entry.value):
        if not entry.docstring["Parameters"]:
            return None
    elif not inspect.isfunction(entry.value):
        return None
    signature = inspect.signature(entry.value)
    parts = []
    for parameter in signature.parameters.values():
        if parameter.name == "self":
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        part = f"{parameter.name}: {_type_text(parameter.annotation)}"
        if parameter.default is not parameter.empty:
            part += " = " + repr(parameter.default).replace("'", '"')
        parts.append(part)
    ending = (
        "" if inspect.isclass(entry.value) else f" -> {_type_text(signature.return_annotation)}"
    )
    one_line = f"{entry.name}({', '.join(parts)}){ending}"
    if len(one_line) <= WIDEST_SIGNATURE:
        return one_line
    return "\n".join([f"{entry.name}(", *(f"    {part}," for part in parts), f"){ending}"])


def _prose(lines: list[str], links: dict[str, str]) -> str:
    """Markdown for docstring text, where ``this`` is code and `this` may be a public name."""

    def replace(match: re.Match[str]) -> str:
        code, name = match.groups()
        if name in links:
            return f"[`{name}`]({links[name]})"
        if code and "`" in code:
            return match[0]
        return f"`{code or name}`"

    return re.sub(r"``(.+?)``|`([^`]+)`", replace, "\n".join(lines), flags=re.DOTALL)


def _list(items: list[Any], links: dict[str, str]) -> str:
    """A section such as Parameters, with a bullet for each item."""
    bullets = []
    for name, kind, description in items:
        if name:
            head = f"**`{name}`** (`{kind}`)" if kind else f"**`{name}`**"
        else:
            head = _prose([f"`{kind}`"], links)
        text = _prose(description, links).replace("\n", "\n    ").replace("    \n", "\n")
        bullets.append(f"- {head}: {text}" if text else f"- {head}")
    # Without a blank line, MkDocs takes the bullets after a nested list to be a part of that list.
    has_paragraphs = any("\n\n" in bullet for bullet in bullets)
    return ("\n\n" if has_paragraphs else "\n").join(bullets)


def _examples(lines: list[str], links: dict[str, str]) -> list[str]:
    blocks = []
    for paragraph in "\n".join(lines).split("\n\n"):
        is_code = paragraph.startswith(">>>")
        blocks.append(f"```pycon\n{paragraph}\n```" if is_code else _prose([paragraph], links))
    return blocks


def _blocks(entry: Entry, links: dict[str, str], aliases: list[str]) -> list[str]:
    docstring = entry.docstring
    blocks = [f"{'#' * entry.depth} `{entry.name}`"]
    signature = _signature(entry)
    if signature:
        blocks.append(f"```py\n{signature}\n```")
    blocks += [_prose(docstring[part], links) for part in ("Summary", "Extended Summary")]
    used = [f"`{name}`" for name in aliases if re.search(rf"\b{name}\b", signature or "")]
    if used:
        blocks.append(_prose([f"Types: {', '.join(used)}."], links))
    for title in LISTS:
        if docstring[title]:
            blocks += [f"**{title}**", _list(docstring[title], links)]
    if docstring["Notes"]:
        blocks += ["**Notes**", _prose(docstring["Notes"], links)]
    # The example of an inherited method is about another class.
    if docstring["Examples"] and not entry.is_repeat:
        blocks += ["**Examples**", *_examples(docstring["Examples"], links)]
    return [block for block in blocks if block]


def _index_page(entries: list[Entry], links: dict[str, str]) -> list[str]:
    blocks = ["# Every public name", "[The Python interface](../api.md) says what they share."]
    for page, (title, _) in PAGES.items():
        rows = ["| Name | What it is |", "| --- | --- |"]
        for entry in entries:
            if entry.page == page:
                summary = _prose([" ".join(entry.docstring["Summary"])], links).replace("|", r"\|")
                rows.append(f"| [`{entry.name}`]({entry.link}) | {summary} |")
        blocks += [f"## {title}", "\n".join(rows)]
    return blocks


def api_pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    entries = _entries()
    signatures = " ".join(_signature(entry) or "" for entry in entries)
    all_aliases = _aliases()
    signatures += " ".join(text for name, (text, _) in all_aliases.items() if name in signatures)
    aliases = {
        name: all_aliases[name]
        for name in sorted(all_aliases)
        if re.search(rf"\b{name}\b", signatures)
    }
    links = {name: f"{TYPES_PAGE}#{name.lower()}" for name in aliases}
    for entry in entries:
        links[entry.name] = entry.link
        links[entry.name.removeprefix("ct.")] = entry.link

    pages = {page: [f"# {title}"] for page, (title, _) in PAGES.items()}
    for entry in entries:
        pages[entry.page] += _blocks(entry, links, list(aliases))
    pages[TYPES_PAGE] = [
        "# Types of arguments",
        "The signatures use these names. They are for reading, and are not exported.",
    ]
    for name, (definition, docstring) in aliases.items():
        pages[TYPES_PAGE] += [
            f"## `{name}`",
            f"```py\n{definition}\n```",
            _prose([docstring], links),
        ]
    pages["names.md"] = _index_page(entries, links)
    return {page: "\n\n".join(blocks) + "\n" for page, blocks in pages.items()}
