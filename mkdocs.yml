site_name: polariton2d
theme:
  name: material
  font: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: { show_root_heading: true, show_root_full_path: false, show_source: false, show_if_no_docstring: true }
markdown_extensions:
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: "*.py"
nav:
  - index.md
  - tutorial.md
  - cell.md
  - samples.md
  - reading.md
  - fitting.md
  - strong-fields.md
  - sweeps.md
  - explorer.md
  - Reference: [input.md, results.md, api.md]
  - Background: [theory.md, method.md, pitfalls.md, paper.md, validation.md, benchmarks.md, architecture.md]
