"""Offering a device to other computers."""
