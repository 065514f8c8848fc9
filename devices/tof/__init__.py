"""The Argos3D-P310, the TIM-UP-19K-S3-ETH, and the other time-of-flight cameras of their family."""
