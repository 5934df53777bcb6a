"""Whole simulations: a run, its results and its window, replays and test tracks."""
