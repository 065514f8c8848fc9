"""The studies that characterise a camera, the file that keeps them, and their report."""
