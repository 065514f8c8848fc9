"""Running checks on a source, and the files of a set-up and its results."""
