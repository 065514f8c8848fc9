"""Finding, examining, moving and updating ToF cameras."""
