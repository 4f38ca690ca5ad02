# `make docs` builds the site. It loads nothing from other hosts, so it has no web fonts and no link to a repository.
site_name: Kopeck
site_description: Rouble curves, cleared OTC derivatives and margin
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  palette: {primary: blue grey}
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]
extra:
  generator: false
extra_css: [site.css]

hooks: [docs/generate_reference.py]

plugins:
  - search:
      lang: [en, ru]
  - mkdocstrings:
      handlers:
        python:
          options:
            # Arguments that many functions share are added to their docstrings on import.
            force_inspection: true
            preload_modules: [margin, marketdata, reports]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - md_in_html
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # Anchors are made as GitHub makes them, so that one link serves the repository and the site.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - tutorial.md
      - quick-start-ru.md
      - glossary.md
      - upgrading.md
  - Guides:
      - Prices and curves:
          - guides/fetch.md
          - guides/tickets.md
          - guides/curves.md
          - guides/key-rate-view.md
      - The risk desk:
          - guides/daily.md
          - guides/collateral.md
          - guides/events.md
          - guides/fpml.md
          - guides/audit.md
          - guides/reconcile.md
          - guides/stress.md
          - guides/languages.md
      - Trading:
          - guides/planning.md
          - guides/hedging.md
          - guides/serve.md
      - The margin model:
          - guides/simulation.md
          - guides/backtest.md
      - The exchange's markets:
          - guides/futures.md
          - guides/single-limit.md
          - guides/stress-collateral.md
          - guides/radius.md
  - Reference:
      - Interface:
          - reference/commands.md
          - reference/flags.md
          - reference/functions.md
          - reference/tables.md
          - reference/messages.md
      - Inputs:
          - reference/files.md
          - reference/trades.md
          - reference/terminal.md
          - reference/quotes.md
          - reference/models.md
          - reference/parameters.md
      - Methods:
          - reference/otc-methodology.md
          - reference/methods.md
          - reference/validation.md
  - Development:
      - architecture.md
      - speed.md
