# The built-in station `sim` is the default simulator. Copy this file to try other limits or another frame.
name: Simulator
loader: {driver: sim}
daq: {driver: sim}
interlock: {driver: sim}
sample_rate: 1000 Hz
channels:
  load: {input: 0, scale: 1000 N/V}
  horizontal: {input: 1, scale: 0.25 mm/V}
  vertical: {input: 2, scale: 0.5 mm/V}
  command: {input: 3, scale: 1000 N/V}
  sync: {input: 4}
  # temperature: {input: 6, scale: 10 degC/V}
limits: {load: 8 kN, horizontal: 3 mm, stroke: 6 mm}
simulator: {gain: 0.97, lag: 2 ms, sequence_effect: 0}
