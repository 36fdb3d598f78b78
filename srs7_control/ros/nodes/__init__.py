"""The nodes. They convert messages, and leave all decisions to the folders above."""
