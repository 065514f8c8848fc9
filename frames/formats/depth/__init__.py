"""Depth that other programs stored, and our own exports, read as frames. docs/other-cameras.md describes them."""
