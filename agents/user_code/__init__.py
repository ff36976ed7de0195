"""The user's own modules: importing them, and knowing whether they have changed."""
