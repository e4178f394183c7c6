"""The runs from before this start: which count, and how they are found, read and checked."""
