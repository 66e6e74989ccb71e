"""Setting up a station: first contact with its instruments, calibration, commissioning, and emulation.

A station is one rig, as its YAML file describes it. It has up to three instruments, each at a *port*: the `loader`
gives the command signal, the `daq` acquires the sensor signals, and the `interlock` switches the hydraulics. The
interlock has a watchdog, which drops the hydraulics unless the PC *feeds* it regularly.
"""
