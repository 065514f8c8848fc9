"""The command line. A command parses its arguments, calls a task, and prints."""
