specimen: {height: 1.89 in, diameter: 4.01 in}
mixes: [limestone]
stresses: [80 psi, 90 psi]
replicates: 2
sequences: [[80 psi, 90 psi]]
sequence_replicates: 1
program: {pulse: {frequency: 10 Hz, duration: 0.05 s}, preload_hold: 0.4 s}
