"""Which column is what: an input, an output, a step or bookkeeping; and which rows pair up."""
