"""A camera's frames on their way here: the socket, the receiver, and the stream's destination."""
