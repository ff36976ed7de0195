"""The bundled microgrids, in the format that users write."""
