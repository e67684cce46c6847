site_name: conftube
theme:
  name: readthedocs
  highlightjs: false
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
      - jobs/dose.md
      - jobs/calibration.md
      - jobs/shelf-life.md
      - jobs/reference-range.md
      - jobs/surface.md
      - jobs/manova.md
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
