"""What is searched: the user's ranges or the default ones, and the candidates to try first."""
