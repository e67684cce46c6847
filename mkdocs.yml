site_name: conftube
theme:
  name: readthedocs
  highlightjs: false
hooks:
  - scripts/docs_hook.py
nav:
  - index.md
  - tutorial.md
  - which-band.md
  - papers.md
  - coming-from.md
  - data.md
  - studies.md
  - languages.md
  - api.md
  - methods.md
  - validation.md
  - limits.md
  - performance.md
  - architecture.md
