"""The collision stage: what the tracks mean for the host. `assessment.py` is the way in."""
