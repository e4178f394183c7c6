"""From samples to the body of the result: screen, fit, choose a method, and explain."""
