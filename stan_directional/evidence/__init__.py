"""Bayes factors that need no fit: for a preferred direction, and for a common mean."""
