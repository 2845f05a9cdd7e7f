"""Scenarios, error measures, the paper's experiments and plots."""
