"""Engines turn a model into plain arrays of draws.

The unit of work is one chain, or a few in step: a picklable call that depends on nothing but its
own fields. So the draws for a seed are the same wherever the chains run.
"""
