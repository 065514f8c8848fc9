"""A camera's control port: the TCP and UDP links, and who answers there."""
