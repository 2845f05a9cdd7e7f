"""One self-contained HTML page about what the methods make of a recording."""
