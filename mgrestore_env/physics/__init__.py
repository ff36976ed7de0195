"""The compiled physics: the one definition behind the single, vector and differentiable environments."""
