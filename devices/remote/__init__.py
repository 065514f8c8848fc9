"""A device on another computer, which `tofstudio serve` offers there."""
