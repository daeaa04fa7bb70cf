"""The colours of all plots. The explorer shares them, and starts sooner without Matplotlib."""

DIVERGING = "RdBu_r"
"""Red is positive."""
SEQUENTIAL = "magma"
POLARITON, TWO_POLARITON, PALE = "#1b8a4c", "#8440b8", "#7fe0a8"
