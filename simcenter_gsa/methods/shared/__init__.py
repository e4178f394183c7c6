"""What several surrogates use. Nothing here is a method of its own."""
