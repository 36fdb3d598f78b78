"""Links to a robot through a ROS driver. Launch files import this, so it stays empty."""
