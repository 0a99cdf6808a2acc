"""What to run: strategies, axes, grids and selection along `config`."""
