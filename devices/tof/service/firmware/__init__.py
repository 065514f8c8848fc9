"""Updating a ToF camera."""

from .updater import CameraUpdater

__all__ = ["CameraUpdater"]
