site_name: rwresponse
strict: true
use_directory_urls: false
theme:
  name: readthedocs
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
            filters: ["!^_"]
nav:
  - index.md
  - method.md
  - Making a run: [sampling.md, importing.md, runs.md]
  - Analysing it: [response.md, reweighting.md, several-perturbations.md, exchange-weight.md, matsubara.md, theory.md, diagnostics.md, results.md, plots.md]
  - At scale: [command-line.md, batch.md, clusters.md]
  - Reference: [validation.md, performance.md, limits.md, store-format.md, api.md, architecture.md]
