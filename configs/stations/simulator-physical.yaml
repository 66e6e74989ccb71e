# The built-in station `sim-physical` simulates a closed servo loop with a viscoelastic specimen.
# docs/simulators.md lists the keys of `machine`, `material` and `faults`.
name: Physical simulator
loader: {driver: sim}
daq: {driver: sim}
interlock: {driver: sim}
channels:
  load: {input: 0, scale: 1000 N/V}
  horizontal: {input: 1, scale: 0.25 mm/V}
  vertical: {input: 2, scale: 0.5 mm/V, includes_frame: false}
  command: {input: 3, scale: 1000 N/V}
  sync: {input: 4}
  temperature: {input: 6, scale: 10 degC/V}
limits: {load: 9.7 kN, horizontal: 3 mm, stroke: 6 mm}
simulator:
  physical: true
  # machine: {bandwidth: 30 Hz, ram_weight: 60 N}
  # material: {life: 10 %}
  # faults: {load_scale: 0.9}
