"""Checks: named places with figures and limits, which pass, fail or are unknown in each frame."""
