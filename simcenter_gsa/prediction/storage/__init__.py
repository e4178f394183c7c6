"""The surrogate file: a NumPy archive of arrays and one JSON text, which holds no code."""
