"""What the readers of all formats share: limits, units, times and the start of a file."""
