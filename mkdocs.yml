site_name: polariton2d
theme:
  name: material
  font: false
plugins:
  - search
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
extra_css:
  - equations.css
hooks:
  - docs/typeset.py
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: "/*.py"
nav:
  - index.md
  - Tutorials: [tutorial-1.md, tutorial-2.md, tutorial-3.md, tutorial-4.md]
  - gallery.md
  - questions.md
  - Describe your sample: [cell.md, structures.md, samples.md, baths.md, finite.md, strong-fields.md]
  - Compare with measurements: [reading.md, fitting.md, changes.md, analysis.md]
  - Look and scan: [plots.md, explorer.md, sweeps.md]
  - Reference: [input.md, combinations.md, results.md, api.md, pitfalls.md, glossary.md]
  - Background: [theory.md, method.md, paper.md, validation.md, benchmarks.md, architecture.md]
