"""Writes the manual's reference pages from the installed package.

With --check it writes nothing, and fails if a page is out of date.
"""

import sys
from pathlib import Path

from commands import commands_page
from python_api import api_pages

DOCS = Path(__file__).resolve().parents[2] / "docs"
NOTICE = "<!-- scripts/reference/pages.py writes this page from the source. Edit that. -->"


def main() -> None:
    pages = {f"api/{name}": text for name, text in api_pages().items()}
    pages["commands.md"] = commands_page()
    stale = []
    for name, page in pages.items():
        # MkDocs finds a page's title only on its first line, so the notice comes after that.
        title, body = page.split("\n\n", 1)
        text = f"{title}\n\n{NOTICE}\n\n{body}"
        path = DOCS / name
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8")
        elif not path.exists() or path.read_text(encoding="utf-8") != text:
            stale.append(name)
    if stale:
        sys.exit(f"Out of date: {', '.join(stale)}. Run python scripts/reference/pages.py.")


if __name__ == "__main__":
    main()
