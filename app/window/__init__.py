"""The main window, with its tabs, menus and help."""
