"""Corridor studies: from a study file to runs, and from runs to estimates."""
