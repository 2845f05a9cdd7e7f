"""Velocity and acceleration, with covariance, from noisy positions."""
