# A simulated 50 kN frame. It replaces a built-in station when a program follows a standard in stroke control.
name: Simulator in stroke control
control: stroke
loader: {driver: sim}
daq: {driver: sim}
interlock: {driver: sim}
channels:
  load: {input: 0, scale: 5000 N/V}
  vertical: {input: 2, scale: 1.5 mm/V}
  command: {input: 3, scale: 3 mm/V}
  sync: {input: 4}
  temperature: {input: 6, scale: 10 degC/V}
limits: {load: 48 kN, stroke: 25 mm, load_noise: 40 N}
simulator:
  frame: large
