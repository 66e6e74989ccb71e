"""The three ports of a rig, and a driver for each supported instrument."""

from drivers.ports import Daq, DeviceError, Interlock, LinkError, Loader, Rest, Samples, Schedule, Train

__all__ = ["Daq", "DeviceError", "Interlock", "LinkError", "Loader", "Rest", "Samples", "Schedule", "Train"]
