# yaml-language-server: $schema=../program.schema.json
# Two stresses and a rest are repeated until the specimen fractures, or until it has had 10,000 cycles.
name: Repeated blocks with rests
specimen: {id: "1", mix: gravel, height: 1.890 in, diameter: 4.010 in}
blocks:
  - repeat: until fracture
    blocks:
      - {stress: 24 psi, cycles: 75}
      - {stress: 32 psi, cycles: 25}
      - {rest: 1 min}
runout: 10000
