"""This package has the scenarios, the error measures, the paper's experiments and the report."""
