"""Matplotlib pictures of a result."""
