"""What a ToF camera can do beyond single registers: actions, readouts and rules for its panels."""
