"""Models: a family with one formula for each parameter."""
