"""Ways to sum over bodies and to multiply by the sensitivity matrix, and the choice among them."""
