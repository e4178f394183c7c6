"""Reading text tables: the dialect, the header and the rows."""
