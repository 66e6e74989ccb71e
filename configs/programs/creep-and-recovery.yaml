# yaml-language-server: $schema=../program.schema.json
# A creep test: a steady load is held, and then the recovery is recorded during a rest.
name: Creep and recovery
specimen: {id: "1", mix: limestone, height: 40 mm, diameter: 100 mm, strip_width: 12.7 mm}
preload: 0.1 kN
blocks:
  - {load: 0.5 kN, hold: 60 s, rise: 1 s}
  - {rest: 60 s}
limits:
  - {watch: horizontal, above: 0.5 mm}
