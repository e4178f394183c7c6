"""Predictions that the result stores, so that a report can show more than the runs do."""
