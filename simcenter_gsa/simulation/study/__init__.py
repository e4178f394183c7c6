"""A study from start to end: what is left to run, handing it out, and when to stop."""
