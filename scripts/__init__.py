"""The `mgrestore` command."""
