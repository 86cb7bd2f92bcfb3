site_name: rwresponse
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would load from the network
  search_index_only: true
hooks: [docs/theme/hooks.py]
exclude_docs: |
  theme/hooks.py
  __pycache__
extra_css: [theme/code.css, theme/site.css]
extra_javascript: [theme/search.js]
markdown_extensions:
  - attr_list
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            heading_level: 3
            docstring_options: { returns_multiple_items: false }
            separate_signature: true
            line_length: 100
            filters: ["!^_"]
nav:
  - index.md
  - method.md
  - Making a run: [sampling.md, importing.md, runs.md]
  - Analysing it: [response.md, forces.md, reweighting.md, several-perturbations.md, exchange-weight.md, matsubara.md, theory.md, diagnostics.md, results.md, plots.md]
  - At scale: [command-line.md, batch.md, clusters.md]
  - Notebooks: []  # filled by the hooks
  - Reference: [electron-gas.md, validation.md, performance.md, limits.md, store-format.md, api.md, glossary.md, architecture.md, CONTRIBUTING.md]
