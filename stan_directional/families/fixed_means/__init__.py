"""A defined law on the circle, with the means of some or all of its components fixed."""
