"""The pictures of a device's frames. Each view needs only a Session."""
