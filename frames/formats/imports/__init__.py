"""Files that are no recording of ours, read as frames: other programs' depth, and all our own exports."""
