# The built-in station `sim-stroke` simulates a frame in stroke control, for strength tests.
name: Simulator in stroke control
control: stroke
loader: {driver: sim}
daq: {driver: sim}
interlock: {driver: sim}
channels:
  load: {input: 0, scale: 1000 N/V}
  horizontal: {input: 1, scale: 0.25 mm/V}
  vertical: {input: 2, scale: 0.5 mm/V}
  command: {input: 3, scale: 1 mm/V}
  sync: {input: 4}
limits: {load: 9.5 kN, horizontal: 3 mm, stroke: 6 mm}
