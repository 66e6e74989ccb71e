name: limestone, 80 psi
specimen: {height: 1.89 in, diameter: 4.01 in, id: '004', mix: limestone}
pulse: {frequency: 10 Hz, duration: 0.05 s}
preload_hold: 0.4 s
blocks:
  - {stress: 80 psi, until: fracture}
