"""The network model and its isolation valves."""
