"""The ROS 2 nodes and topic links."""
