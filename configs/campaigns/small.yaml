# This campaign has twelve specimens. The simulator tests them in less than a minute.
name: A small study
specimen: {height: 1.89 in, diameter: 4.01 in}
mixes: [limestone]
stresses: [24 psi, 32 psi, 40 psi]
replicates: 2
sequences: [[24 psi, 40 psi], [40 psi, 24 psi]]
sequence_replicates: 3
prestress: 0.25
