"""Work made of many runs: sweeps and fits."""
