"""Online trajectory generation on SE(3)."""
