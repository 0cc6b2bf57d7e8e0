"""A module, or a small package, a model; and what they share."""
