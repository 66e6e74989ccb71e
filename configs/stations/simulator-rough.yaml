# The built-in station `sim-rough` simulates an imperfect rig. The seed decides the mains hum, the noise spikes,
# the drift, the servo's response, the slips of the gauges, and how the specimen fractures.
name: Rough simulator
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
limits: {load: 8 kN, horizontal: 3 mm, stroke: 6 mm}
simulator:
  rough: true
  # cold: true
  # fracture: ductile
  # mishap: stuck-lvdt
  # mishap_at: 50 %
