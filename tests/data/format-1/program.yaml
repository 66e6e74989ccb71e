name: Every key
specimen: {id: "007", mix: limestone, height: 1.89 in, diameter: 4.01 in, strip_width: 0.5 in, dry_mass: 900 g}
pulse: {shape: haversine, frequency: 2 Hz, duration: 0.1 s}
preload: 20 lbf
preload_hold: 1 s
runout: 5000
waveforms: all
compensation: 10 %
limits: [{watch: horizontal, above: 0.5 mm, action: pause}]
temperature: {target: 25 degC, band: 1 degC, soak: 30 min, outside: pause}
blocks:
  - {repeat: 2, blocks: [{load: 194 lbf, cycles: 10}, {rest: 1 min}]}
  - {random: [{stress: 24 psi, share: 0.5}, {stress: 32 psi, share: 0.5}], seed: 1, cycles: 8}
  - {stress: 16 psi, until: tertiary}
  - {stress: 32 psi, until: fracture}
