site_name: xbootband
site_description: Simultaneous confidence bands for survival curves
strict: true
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: |
  datasets/
  hooks/
hooks: [docs/hooks/mathml.py]
nav:
  - index.md
  - tutorial.md
  - Use:
      - guide.md
      - comparisons.md
      - trials.md
      - cox.md
      - competing.md
      - adjusted.md
      - checks.md
      - histories.md
      - data.md
      - recorded.md
      - choosing.md
      - studies.md
      - gallery.md
      - coming_from.md
      - warnings.md
      - extending.md
      - upgrading.md
  - Methods:
      - methods/index.md
      - methods/one_curve.md
      - methods/functions.md
      - methods/regression.md
      - methods/checks.md
      - methods/histories.md
      - methods/recorded.md
      - methods/corrections.md
      - methods/computation.md
      - methods/references.md
  - Validation:
      - validation/index.md
      - validation/one_sample.md
      - validation/paper.md
      - validation/groups.md
      - validation/regression.md
      - validation/checks.md
      - validation/histories.md
      - validation/recorded.md
      - validation/speed.md
  - glossary.md
  - API reference:
      - api.md
      - api/functions.md
      - api/one_curve.md
      - api/regression.md
      - api/results.md
      - api/strategies.md
      - api/adapters.md
      - api/coverage.md
  - contributing.md
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
