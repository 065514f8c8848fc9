"""The camera vendor's recordings. docs/file-formats.md says what we read and write of them."""
