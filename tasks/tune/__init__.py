"""Finding the integration time and the modulation frequency that suit a scene."""
