site_name: polariton2d
theme:
  name: material
  font: false
plugins:
  - search
markdown_extensions:
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
exclude_docs: "*.py"
nav:
  - index.md
  - tutorial.md
  - Describe your sample: [cell.md, samples.md, baths.md, finite.md, strong-fields.md]
  - Compare with measurements: [reading.md, fitting.md, changes.md, analysis.md]
  - Look and scan: [plots.md, explorer.md, sweeps.md]
  - Reference: [input.md, combinations.md, results.md, api.md, pitfalls.md]
  - Background: [theory.md, method.md, paper.md, validation.md, benchmarks.md, architecture.md]
