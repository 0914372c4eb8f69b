"""Overlap, activity level and the share of an arc, for any family on the circle."""
