"""A drop-in engine for the quoFEM desktop GUI: its entry point, its files and its installer."""
