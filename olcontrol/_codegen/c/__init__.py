"""A kernel as C99, for firmware."""
