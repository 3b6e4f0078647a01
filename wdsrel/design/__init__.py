"""Choosing pipe diameters."""
