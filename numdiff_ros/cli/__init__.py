"""The `numdiff` command."""
