"""What a family of devices implements and uses. docs/adding-a-device.md shows how."""
