"""Plots, equations, diagrams and the interactive page."""
