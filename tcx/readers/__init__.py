"""Users' files to a market."""
