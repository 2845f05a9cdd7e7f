"""Messages, bags, tables and parameter files, to arrays and back."""
