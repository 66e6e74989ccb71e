# This simulated frame replaces a built-in station when a program follows a standard in load control.
name: Simulator
loader: {driver: sim}
daq: {driver: sim}
interlock: {driver: sim}
channels:
  load: {input: 0, scale: 1000 N/V}
  horizontal: {input: 1, scale: 0.25 mm/V}
  vertical: {input: 2, scale: 0.5 mm/V}
  command: {input: 3, scale: 1000 N/V}
  sync: {input: 4}
  temperature: {input: 6, scale: 10 degC/V}
limits: {load: 9.7 kN, horizontal: 3 mm, stroke: 6 mm}
simulator:
  frame: small
