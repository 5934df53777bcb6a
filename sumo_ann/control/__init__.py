"""Driving inside a running simulation, and nothing else."""
