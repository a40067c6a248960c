site_name: covsim
site_description: Confidence regions for the optimum of a response surface, and studies of their coverage
use_directory_urls: false
hooks: [scripts/docs_hooks.py]
theme:
  name: material
  font: false  # it would be fetched from the web
  features: [navigation.sections, navigation.footer, content.code.copy]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {force_inspection: true, docstring_style: numpy, show_source: false, show_root_heading: true, show_root_full_path: false, show_bases: false, filters: ["!^_"]}
nav:
  - Home: index.md
  - Start here:
      - paper.md
      - sweep-tutorial.md
      - plugins.md
      - planning.md
      - tutorial.md
  - Your own data:
      - own-data.md
      - fits.md
      - desirability.md
      - wrong-model.md
  - Methods:
      - choosing-a-method.md
      - bootstrap-methods.md
      - test-inversion.md
      - size.md
      - domains.md
  - Reference:
      - glossary.md
      - study-file.md
      - results.md
      - running.md
      - region-reference.md
      - data-files.md
      - api.md
      - performance.md
      - architecture.md
