# yaml-language-server: $schema=../program.schema.json
# A low stress and then a high one, as Cowher and Kennedy (1975) applied to their specimen 2016.
name: 16 to 32 psi
specimen: {id: "2016", mix: limestone, height: 1.896 in, diameter: 4.010 in}
pulse: {shape: haversine, frequency: 1 Hz, duration: 0.4 s}
preload: 20 lbf
blocks:
  - {stress: 16 psi, cycles: 2057}
  - {stress: 32 psi, until: fracture}
