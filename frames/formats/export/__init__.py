"""Frames as files that other programs open. docs/file-formats.md describes each format."""
