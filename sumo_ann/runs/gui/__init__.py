"""Showing a run in sumo-gui."""
