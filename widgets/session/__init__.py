"""An open Device as the GUI thread sees it: its threads, its newest frame and its registers."""
