"""The stored record of a study's designs and finished runs."""
