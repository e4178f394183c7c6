"""Second stage: run the methods on each block, check them, and select the answer."""
