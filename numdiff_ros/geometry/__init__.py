"""Where things are: poses, frames, the TF buffer and trajectories."""
