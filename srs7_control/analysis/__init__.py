"""Studies of the arm and what it carries, and their plots."""
