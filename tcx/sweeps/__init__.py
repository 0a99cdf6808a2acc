"""Blocks of configurations spread over threads or a cluster."""
