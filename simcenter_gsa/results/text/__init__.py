"""A result in sentences, for the terminal and the report alike."""
