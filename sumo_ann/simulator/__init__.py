"""Finding, starting and talking to SUMO."""
