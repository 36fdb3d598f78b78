"""What a tour finds out about one arm: its file, and the fits that make it."""
