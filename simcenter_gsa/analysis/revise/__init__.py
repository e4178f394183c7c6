"""Further answers from the fits of an analysis: under other distributions, and at given levels."""
