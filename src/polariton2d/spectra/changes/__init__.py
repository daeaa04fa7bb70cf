"""What else the pump changes: the linear spectrum of a cell whose inputs move, less that of the cell at rest."""
