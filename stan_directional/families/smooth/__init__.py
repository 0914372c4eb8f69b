"""A density of any shape on the circle, whose logarithm is a Fourier series."""
