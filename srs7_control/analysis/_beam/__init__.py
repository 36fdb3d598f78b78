"""A slender elastic beam that the arm carries."""
