"""Fitting to safety-critical events: the agent, its classifier, and Wiedemann as its rival."""
