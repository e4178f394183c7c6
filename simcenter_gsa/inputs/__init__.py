"""The probability law of the inputs: declared, inferred from data, and sampled."""
