"""Players of recordings: files that open as devices."""
