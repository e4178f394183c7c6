"""Distributions of the inputs: marginals, copulas, the declared ones, and sampling from them."""
