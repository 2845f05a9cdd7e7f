"""Samples to tracks: ids, stamps, gaps, restarts, ego motion and collision measures."""
