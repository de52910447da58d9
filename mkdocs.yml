# The site is built by Zensical, which reads this format.
site_name: cachopt
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: |
  tools/

theme:
  font: false  # web fonts would be fetched from the network
  features: [navigation.sections, navigation.footer]
extra_css: [site.css]

markdown_extensions:
  - tables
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
  - Research:
      - Optimizers: optimizers.md
      - Fronts: fronts.md
      - Plugins: plugins.md
      - Studies: studies.md
  - Planning:
      - Planning a network: planning.md
      - Backtests: backtest.md
      - The scenario file: scenario.md
      - Data files: files.md
  - Reference:
      - Commands and results: commands.md
      - Python: python.md
      - Limits: limits.md
      - Glossary: glossary.md
      - The model: model.md
      - The exact method: exact.md
      - The paper, reproduced: paper.md
      - Benchmarks: benchmarks.md
      - Development: development.md
  - Python names:
      - reference/cachopt.md
      - reference/model.md
      - reference/objectives.md
      - reference/operators.md
      - reference/optimizers.md
      - reference/policies.md
      - reference/report.md
      - reference/study.md
      - reference/testing.md
