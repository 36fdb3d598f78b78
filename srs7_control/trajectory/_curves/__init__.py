"""Curved tool paths, one kind in each file, and what they share."""
