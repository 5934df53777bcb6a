"""The only code that talks to SUMO."""
