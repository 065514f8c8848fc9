"""What a panel draws on the image views while it is open. The module's name is the overlay's `kind` in the map.

Each has `Overlay(view, session, parameters)`, with `remove()`.
"""
