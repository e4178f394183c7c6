"""The result file: writing it, reading it back, and checking it against its schema."""
