"""Results as Datasets: schema, statistics, stores, files and tables."""
