"""Sobol sensitivity indices for simulation data."""
