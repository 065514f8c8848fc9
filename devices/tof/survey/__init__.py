"""The survey of a ToF camera: its questions, the capture of its traffic, and playing the archive."""
