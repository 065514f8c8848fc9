"""The export task: its request, its supply of frames, and its result."""
