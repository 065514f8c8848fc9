"""Profiles: a device's settings in a file that people can read and edit."""
