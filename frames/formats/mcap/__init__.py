"""Recordings as MCAP files of ROS 2 messages. docs/file-formats.md describes the format."""
