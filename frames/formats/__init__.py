"""The files that hold frames and lenses."""
