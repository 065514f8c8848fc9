"""The ToF cameras, simulated on real sockets. docs/simulators.md says what they model."""
