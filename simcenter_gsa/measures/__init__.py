"""Measures other than shares of the variance: exceedance of a limit, and Borgonovo's delta."""
