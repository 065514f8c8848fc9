"""The survey, which tries on a real device what ToF Studio only assumes."""
