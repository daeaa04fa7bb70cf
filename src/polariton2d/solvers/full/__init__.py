"""The independent solver: the full mean-field equations, with the phases cycled."""
