"""Wrappers of the environment."""

__all__: list[str] = []
