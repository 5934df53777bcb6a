"""Trajectory files in, car-following episodes in SI units out."""
