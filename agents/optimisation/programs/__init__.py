"""Programs that are put together from arrays of variable numbers, and their solvers."""
