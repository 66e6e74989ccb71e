"""What stands around every page: the rigs' states, the alarms, STOP and the menus."""
