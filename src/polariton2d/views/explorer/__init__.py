"""The interactive page. `state` knows the physics and nothing of Bokeh; the other modules the reverse."""
