site_name: cachopt
strict: true
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # web fonts would be fetched from the network
  features: [navigation.sections, navigation.footer]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/outside_links.py]

markdown_extensions:
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            group_by_category: false
            members_order: source
            heading_level: 2
            merge_init_into_class: true
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
            show_symbol_type_heading: true

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Glossary: glossary.md
  - Guides:
      - Planning a network: planning.md
      - Cities: cities.md
      - Backtests: backtest.md
      - Sizes, groups and rules: sizes-groups-rules.md
      - Objectives and limits: objectives.md
      - Optimizers: optimizers.md
      - Studies: studies.md
      - Plugins: plugins.md
      - Your own model: own-model.md
      - Python: python.md
  - Reference:
      - Commands: commands.md
      - The scenario file: scenario.md
      - Data files: files.md
      - Results: results.md
      - reference/cachopt.md
      - reference/model.md
      - reference/objectives.md
      - reference/operators.md
      - reference/optimizers.md
      - reference/policies.md
      - reference/report.md
      - reference/study.md
      - reference/testing.md
  - Background:
      - The model: model.md
      - The exact method: exact.md
      - The paper, reproduced: paper.md
      - Benchmarks: benchmarks.md
      - Development: development.md
