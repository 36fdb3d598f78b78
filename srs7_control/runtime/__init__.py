"""The 1 kHz loop, its mailboxes and goal handling, free of ROS."""
