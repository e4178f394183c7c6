"""Several results side by side: as a DataFrame, as text and as a page."""
