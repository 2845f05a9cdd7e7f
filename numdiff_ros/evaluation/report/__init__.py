"""The report is one self-contained HTML page that says how far the live estimates of a recording can be trusted."""
