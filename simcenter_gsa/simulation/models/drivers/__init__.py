"""Models that are programs, run in a copy of a template folder."""
