"""A module for each format of trajectory file. Each declares a `recording.Format` as `FORMAT`."""
