"""This package defines the three ports of a rig (loader, DAQ and interlock), and has a driver for each instrument."""

from drivers.ports import Daq, DeviceError, Interlock, LinkError, Loader, Rest, Samples, Schedule, Train

__all__ = ["Daq", "DeviceError", "Interlock", "LinkError", "Loader", "Rest", "Samples", "Schedule", "Train"]
