"""State a sizing problem: the sizes, the limits, the lower bound, and how a design is judged."""
