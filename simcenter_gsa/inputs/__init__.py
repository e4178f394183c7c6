"""The probability distribution of the inputs: declared, inferred from data, and sampled."""
