"""Animated WebP and GIF clips, which show frames as the views do, without Qt."""
