"""Successive profiles as a height map and as a cloud."""

from .views import HeightMapView, StackCloudView

__all__ = ["HeightMapView", "StackCloudView"]
