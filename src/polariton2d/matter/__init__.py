"""Molecules as they answer a given field. They know nothing of the cavity."""
