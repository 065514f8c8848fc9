"""Small parts that all views and tools share."""
