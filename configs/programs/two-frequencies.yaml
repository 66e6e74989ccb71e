# yaml-language-server: $schema=../program.schema.json
# The second block has its own frequency. The test pauses for a few seconds at the change.
name: A sine at two frequencies
specimen: {id: "1", mix: limestone, height: 40 mm, diameter: 100 mm, strip_width: 12.7 mm}
pulse: {shape: sine, frequency: 10 Hz}
preload: 0.1 kN
blocks:
  - {stress: 120 kPa, cycles: 200}
  - {stress: 120 kPa, cycles: 20, pulse: {frequency: 1 Hz}}
