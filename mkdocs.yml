site_name: conftube
theme:
  name: readthedocs
  highlightjs: false
extra_css:
  - site.css
validation:
  anchors: warn
  omitted_files: warn
hooks:
  - scripts/docs_hook.py
nav:
  - index.md
  - which-band.md
  - Jobs:
      - jobs/band.md
      - jobs/groups.md
      - jobs/moderator.md
      - jobs/repeated.md
      - jobs/event-study.md
      - jobs/dose.md
      - jobs/calibration.md
      - jobs/shelf-life.md
      - jobs/reference-range.md
      - jobs/surface.md
      - jobs/manova.md
  - Guides:
      - cautions.md
      - papers.md
      - coming-from.md
      - other-models.md
      - data.md
      - studies.md
      - languages.md
  - Python interface:
      - api.md
      - api/names.md
      - api/fitting.md
      - api/fit.md
      - api/bands.md
      - api/comparisons.md
      - api/laboratory.md
      - api/tests.md
      - api/robust.md
      - api/kernels.md
      - api/studies.md
      - api/errors.md
      - api/types.md
  - Reference:
      - commands.md
      - glossary.md
      - methods.md
      - bibliography.md
      - validation.md
      - limits.md
      - performance.md
      - architecture.md
