"""Turns the text of one atom, in R's spelling or in Python's, into a Python syntax tree.

Parsing runs nothing. `expression` then checks the tree, and evaluates it node by node.
"""

import ast
import re

# A column's stand-in within a formula, which holds its position among the table's headers.
PLACEHOLDER = re.compile(r"_column(\d+)_")
QUOTED = r"""'[^']*'|"[^"]*\""""  # a pattern for a string in either kind of quotation mark

# In R, & and | bind more loosely than a comparison. In Python they bind more tightly, so they are
# read as the words, which do not.
_PYTHON_OPERATORS = {"^": "**", "&": " and ", "|": " or ", "!": " not "}
_R_SPELLING = re.compile(
    rf"{QUOTED}"
    r"|(?P<operator>\^|&&?|\|\|?|!(?!=))"
    r"|(?P<keyword>\b[A-Za-z]+\.[a-z]+(?=\s*=[^=]))"  # an argument such as na.rm=
)
# R's dotted arguments, as our functions name them.
DOTTED_ARGUMENTS = ("Boundary_knots", "include_lowest", "na_rm")
_DOTTED_KEYWORD = re.compile(r"\b(Boundary|include|na)_(knots|lowest|rm)=")

# Python's parser warns of two things: a backslash in a string that starts no escape, and a number
# that runs into a keyword, as in "1and". A warning cannot be switched off in one thread alone, so
# the text is changed to one that means the same and gives none.
_WARNED_OF = re.compile(
    r"(?P<prefix>\b[A-Za-z]{1,2})?"
    r"""(?P<string>(?P<quote>'''|\"\"\"|'|")(?:\\.|[^\\])*?(?P=quote))"""
    r"|(?<![\w.])(?:0[xX][\da-fA-F_]+|0[oObB][\d_]+|\.?\d[\d_.]*(?:[eE][-+]?\d+)?[jJ]?)"
    r"(?=and|else|for|i[fns]|not|or)"
)
_ESCAPE = re.compile(r"\\(?:(?P<octal>[4-7][0-7]{2})|(?P<known>[\\'\"abfnrtvxNuU0-7\n])|)")


def placeholder(position: int) -> str:
    return f"_column{position}_"


def parse_atom(text: str) -> ast.expr:
    """Returns the tree. It raises whatever Python's parser does."""
    python_text = _R_SPELLING.sub(_in_python, text).strip()
    python_text = _WARNED_OF.sub(_without_warning, python_text)
    return _Elementwise().visit(ast.parse(python_text, mode="eval").body)


def atom_text(tree: ast.expr) -> str:
    """Writes a tree with standard spacing, and with R's dots in its arguments' names."""
    return _DOTTED_KEYWORD.sub(r"\1.\2=", ast.unparse(tree))


def operands(node: ast.AST) -> list[ast.expr]:
    """Returns the nodes directly below one. Those of a call are its arguments, without its name."""
    if isinstance(node, ast.Call):
        return [*node.args, *(keyword.value for keyword in node.keywords)]
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def with_names_replaced(tree: ast.expr, replacements: dict[str, ast.expr]) -> ast.expr:
    """Returns the tree with other trees in place of some names. It changes the one it is given."""

    class Replacer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return replacements.get(node.id, node)

    return Replacer().visit(tree)


def typed_header(header: str) -> str:
    """Returns a header in a form that any formula reads as that column."""
    return header if header.isidentifier() else f"`{header}`"


def _in_python(match: re.Match[str]) -> str:
    if match["operator"]:
        return _PYTHON_OPERATORS[match["operator"][0]]
    if match["keyword"]:
        return match["keyword"].replace(".", "_")
    return match[0]  # a string stays as it is


def _without_warning(match: re.Match[str]) -> str:
    if match["string"] is None:
        return f"{match[0]} "  # It is a number.
    prefix = (match["prefix"] or "").lower()
    if prefix in ("b", "f", "br", "rb", "fr", "rf"):
        raise SyntaxError("A formula holds no bytes and no f-string.")
    return match[0] if prefix == "r" else _ESCAPE.sub(_known_escape, match[0])


def _known_escape(match: re.Match[str]) -> str:
    if match["octal"]:
        return chr(int(match["octal"], 8))
    return match[0] if match["known"] else "\\\\"


class _Elementwise(ast.NodeTransformer):
    """Once parsing has settled their precedence, turns "and" and "or" back into & and |."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        tree, *rest = map(self.visit, node.values)
        for right in rest:
            tree = ast.BinOp(tree, operator, right)
        return tree
