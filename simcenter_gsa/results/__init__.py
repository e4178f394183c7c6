"""The result: its stored form, its tables, its plots and the HTML report."""
