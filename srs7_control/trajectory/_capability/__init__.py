"""The accelerations that the joint torques allow."""
