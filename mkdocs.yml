site_name: scentree
site_description: From a fan of scenarios to a tree, and on to a decision that pays
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [manual.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - methods.md
  - Get scenarios:
      - histories.md
      - simulation.md
  - Make them fewer:
      - reduction.md
      - trees.md
  - Solve:
      - your_model.md
      - recipes.md
      - modelling.md
      - solvers.md
      - risk.md
      - portfolio.md
      - reservoirs.md
      - classics.md
  - Compare:
      - sweep.md
      - backtest.md
  - Decide:
      - policies.md
      - sddp.md
  - Scale up:
      - two_stages.md
      - parallel.md
      - hedging.md
  - Teach:
      - course.md
      - paper.md
  - File formats:
      - files.md
      - scenred2.md
      - smps.md
  - Reference:
      - glossary.md
      - commands.md
      - api.md
      - limits.md
      - benchmarks.md
      - architecture.md
