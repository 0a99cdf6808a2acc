"""HTML pages on any results."""
