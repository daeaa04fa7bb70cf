"""Exactly N molecules in a quantum mode. The mode joins the matter, and the expansion does the rest."""
