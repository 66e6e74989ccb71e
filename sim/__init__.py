"""A simulated specimen and load frame, behind the same ports as a real rig."""
