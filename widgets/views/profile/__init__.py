"""A line scanner's profile, with cursors, fits and a reference."""

from .view import ProfileView

__all__ = ["ProfileView"]
