"""The methods from samples to indices: arrays in, an `Estimate` out; no files, no printing."""
