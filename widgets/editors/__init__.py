"""The editors and forms that are bound to a device's registers."""
