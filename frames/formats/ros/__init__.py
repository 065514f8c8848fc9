"""Standard ROS messages."""
