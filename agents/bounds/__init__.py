"""The perfect-foresight bounds, their cache, and the values that come with the package."""
