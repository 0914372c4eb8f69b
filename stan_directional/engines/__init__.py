"""Engines turn a model's program into plain arrays of draws.

The unit of work is one chain: a picklable call that depends on nothing but its own fields. So the
draws for a seed are the same wherever the chains run, and however many run at once.
"""
