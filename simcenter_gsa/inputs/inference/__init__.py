"""Infer the inputs' distribution from a table. `infer.infer_distribution` is the entry point."""
