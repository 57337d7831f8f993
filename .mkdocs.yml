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
nav:
  - index.md
  - Use:
      - guide.md
      - gallery.md
      - choosing.md
      - data.md
      - recorded.md
      - comparisons.md
      - cox.md
      - histories.md
      - studies.md
      - extending.md
      - upgrading.md
  - Evidence:
      - method.md
      - paper.md
      - measurements.md
      - speed.md
  - api.md
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters:
              - "!^_"
              # How the built-in strategies and scenarios serve the engine.
              - "!^(band_start|check_fits|check_options|end_share|known_law|n_unseen|laws)$"
              - "!^(draw_weights|draws_per_resample|has_independent_jumps|inflation)$"
              - "!^(keeps_risk_sets|weighted_jumps|truth_after)$"
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
