"""Job files: JSON in, a frozen and validated Job out."""
