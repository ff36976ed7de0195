"""The three-phase solve: `tables` has the model, `factors` eliminates a tree, and `sweep` iterates on it."""
