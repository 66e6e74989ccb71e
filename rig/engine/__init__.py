"""The engine: runs a plan on a station, whether simulated or real. It prints nothing."""
