"""python scripts/gallery.py draws every picture in docs/pictures, from the manual's own
examples."""

from docs_hook import ROOT, run_page

for page in sorted((ROOT / "docs" / "jobs").glob("*.md")):
    pictures: dict[str, bytes] = {}
    run_page(page.read_text(encoding="utf-8"), pictures)
    for path, content in pictures.items():
        (page.parent / path).write_bytes(content)
