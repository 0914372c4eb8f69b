"""What a hidden Markov model says of rows in their order."""
