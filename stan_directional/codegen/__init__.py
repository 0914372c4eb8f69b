"""Templates to one self-contained Stan program, and that program to a folder."""
