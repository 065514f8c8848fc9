"""The cameras' wire formats. Nothing here does I/O."""
