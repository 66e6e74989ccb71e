"""A simulated specimen and load frame, which the engine uses through the same interfaces as a real rig."""
