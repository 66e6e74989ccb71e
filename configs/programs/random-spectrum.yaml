# yaml-language-server: $schema=../program.schema.json
# Each cycle gets one of three stresses, in a random order. A Keysight generator can store only about 1,000 such cycles.
# For a station with that generator, `fatigue-rig check` tells you which `runout` fits.
name: Random spectrum
specimen: {id: "1", mix: limestone, height: 1.890 in, diameter: 4.010 in}
blocks:
  - random:
      - {stress: 24 psi, share: 0.6}
      - {stress: 32 psi, share: 0.3}
      - {stress: 40 psi, share: 0.1}
    seed: 1
    until: fracture
