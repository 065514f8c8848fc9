"""MEL's M2DF-ISA laser line scanner. docs/manual-notes.md says how we read its manual."""
