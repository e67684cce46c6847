"""Turns the text of one atom, in R's spelling or in Python's, into a Python syntax tree.

Parsing runs nothing. `expression` then checks the tree, and evaluates it node by node.
"""

import ast
import re
import warnings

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


def placeholder(position: int) -> str:
    return f"_column{position}_"


def parse_atom(text: str) -> ast.expr:
    """Returns the tree. It raises whatever Python's parser does."""
    python_text = _R_SPELLING.sub(_in_python, text).strip()
    with warnings.catch_warnings(action="ignore"):  # such as those about a backslash in a string
        return _Elementwise().visit(ast.parse(python_text, mode="eval").body)


def atom_text(tree: ast.expr) -> str:
    """Writes a tree with standard spacing, and with R's dots in its arguments' names."""
    return _DOTTED_KEYWORD.sub(r"\1.\2=", ast.unparse(tree))


def operands(node: ast.AST) -> list[ast.expr]:
    """Returns the nodes directly below one. Those of a call are its arguments, without its name."""
    if isinstance(node, ast.Call):
        return [*node.args, *(keyword.value for keyword in node.keywords)]
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _in_python(match: re.Match[str]) -> str:
    if match["operator"]:
        return _PYTHON_OPERATORS[match["operator"][0]]
    if match["keyword"]:
        return match["keyword"].replace(".", "_")
    return match[0]  # a string stays as it is


class _Elementwise(ast.NodeTransformer):
    """Once parsing has settled their precedence, turns "and" and "or" back into & and |."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        tree, *rest = map(self.visit, node.values)
        for right in rest:
            tree = ast.BinOp(tree, operator, right)
        return tree
