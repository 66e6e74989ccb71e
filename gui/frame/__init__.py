"""The parts of the main window that surround every page: the menus, the status of the rigs, STOP and the alarms."""
