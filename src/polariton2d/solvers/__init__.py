"""The solvers, which join optics and matter. Plain arrays, in rad/ps."""
