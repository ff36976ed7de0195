"""The compiled parts of `wrappers.Shield`."""
