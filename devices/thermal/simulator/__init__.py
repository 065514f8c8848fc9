"""Simulated modules, behind the same bus and video interfaces as real ones."""
