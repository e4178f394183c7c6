"""The kinds of model that can be run, and how a change in one is seen."""
