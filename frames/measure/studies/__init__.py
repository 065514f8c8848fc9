"""The arithmetic of the studies: warm-up, linearity, precision and comparison. docs/studies.md defines them."""
