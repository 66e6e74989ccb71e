"""These drivers let an NI-DAQmx device serve as the loader, the DAQ or the interlock, through NI's `nidaqmx` package.

They have been tested only against our emulator.
"""
