# yaml-language-server: $schema=../program.schema.json
# A Keysight generator holds only about a thousand cycles of this; `check` gives the run-out that fits.
name: Random spectrum
specimen: {id: "1", mix: limestone, height: 1.890 in, diameter: 4.010 in}
blocks:
  - random:
      - {stress: 24 psi, share: 0.6}
      - {stress: 32 psi, share: 0.3}
      - {stress: 40 psi, share: 0.1}
    seed: 1
    until: fracture
