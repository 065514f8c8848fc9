"""A card with two heads over a conveyor, behind the same ports as the real one."""
