"""The surrogate that an analysis leaves behind: predictions with intervals, and its file."""
