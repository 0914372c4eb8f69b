"""Bingham's law for axes, and Watson's symmetric case of it."""
