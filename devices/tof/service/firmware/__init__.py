"""Updating a ToF camera."""
