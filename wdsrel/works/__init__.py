"""New valves, loops and replacements in a network that already exists."""
