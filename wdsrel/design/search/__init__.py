"""Search for the best design of a sizing problem."""
