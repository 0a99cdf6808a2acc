"""A market and a block of configurations to daily results."""
