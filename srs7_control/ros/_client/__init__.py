"""A running suite as another program sees it."""
