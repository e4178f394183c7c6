"""Integrals of a surrogate over the inputs' distribution: points, projections and moments."""
