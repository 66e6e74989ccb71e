name: limestone, 80 psi then 90 psi
specimen: {height: 1.89 in, diameter: 4.01 in, id: '005', mix: limestone}
pulse: {frequency: 10 Hz, duration: 0.05 s}
preload_hold: 0.4 s
reference: ../runs
blocks:
  - {stress: 80 psi, life_fraction: 0.25}
  - {stress: 90 psi, until: fracture}
