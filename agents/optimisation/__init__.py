"""The solvers' wrappers, and each model that an optimiser has of the plant."""
