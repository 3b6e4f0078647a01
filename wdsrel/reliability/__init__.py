"""Segments, isolations, break rates and the reliability measures."""
