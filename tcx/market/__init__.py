"""The market Dataset: its schema, its store and a synthetic stand-in."""
