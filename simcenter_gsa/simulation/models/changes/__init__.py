"""Telling a changed model from a changed folder, so that runs are neither stale nor wasted."""
