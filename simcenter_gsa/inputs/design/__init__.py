"""How a table's rows were laid out: what repeats, what is aliased, and pick-and-freeze designs."""
