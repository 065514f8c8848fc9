"""Stepping a register over values, and judging the depth at each."""
