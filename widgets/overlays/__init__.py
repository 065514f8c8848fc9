"""What a panel draws on the image views while it is open."""
