"""The experiments: from the solvers' fields to labelled datasets."""
