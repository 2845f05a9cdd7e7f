"""This package simulates road users with outlines, as a box detector sees them, to judge the collision output."""
