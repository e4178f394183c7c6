"""First stage: from samples to blocks of outputs, each with a `Problem` that a method can take."""
