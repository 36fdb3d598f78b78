"""The ROS 2 nodes, their graph, and the topic links. No other folder imports rclpy."""
