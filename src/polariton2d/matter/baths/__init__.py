"""Baths with memory: their correlation function, their exact effect on a path, and a few states that carry it."""
