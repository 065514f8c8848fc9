"""Several cameras at once: their names, and the tasks that treat them alike."""
