"""The graphical user interface (GUI). It holds only widgets and plots, and reaches the rigs through `rig.api`."""
