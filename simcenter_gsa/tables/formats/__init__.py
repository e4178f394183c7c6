"""Telling a file's format, and a reader for each format but text."""
