"""From measurements to tracks and their collision measures. `stream.py` has the step that calls every stage."""
