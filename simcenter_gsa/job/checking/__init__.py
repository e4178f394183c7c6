"""Checking a job's JSON against its schema, and wording what is wrong with it."""
