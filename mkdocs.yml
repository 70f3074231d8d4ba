site_name: olcontrol
site_description: Keep your controller, and learn on top of it to cancel disturbances.
site_dir: out/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
not_in_nav: examples/
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, search.highlight]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_source: false
nav:
  - Overview: index.md
  - Start: [choosing.md, tutorial.md, examples.md]
  - With no model: [attach.md, real-loops.md, margins.md, references.md, channels.md]
  - With a model: [own-files.md, logs.md, studies.md]
  - Safety: [safety.md, guard.md, watchdog.md, bound.md]
  - Deploy: [robot.md, real-time.md, firmware.md]
  - The paper: [theory.md, experiments.md, performative.md]
  - Look up: [results.md, formats.md, saved-files.md, glossary.md, CHANGELOG.md]
  - API reference:
      - api.md
      - api/controllers.md
      - api/identification.md
      - api/evaluation.md
      - api/disturbances.md
      - api/files.md
      - api/linear.md
      - api/oco.md
      - api/dac.md
      - api/performative.md
  - Develop: [architecture.md, development.md]
