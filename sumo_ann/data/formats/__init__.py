"""A reader for each format of trajectory file."""
