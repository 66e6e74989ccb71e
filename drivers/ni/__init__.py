"""An NI-DAQmx device behind each of the three ports, through NI's `nidaqmx`. It has met only our emulator."""
