"""What a driver does: arrays in, accelerations out. Knows nothing of SUMO or of trajectory files."""
