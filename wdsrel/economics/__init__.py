"""When replacing a pipe becomes cheaper than repairing it."""
