"""The experiments of the papers whose models the project implements."""
