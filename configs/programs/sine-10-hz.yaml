# yaml-language-server: $schema=../program.schema.json
# The load follows a sine between the preload and the peak stress.
name: Continuous sine
specimen: {id: "1", mix: limestone, height: 40 mm, diameter: 100 mm, strip_width: 12.7 mm}
pulse: {shape: sine, frequency: 10 Hz}
preload: 0.1 kN
blocks:
  - {stress: 120 kPa, until: fracture}
runout: 1000000
