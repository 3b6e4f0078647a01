"""Keep a design from making any shutdown or any hydrant worse."""
