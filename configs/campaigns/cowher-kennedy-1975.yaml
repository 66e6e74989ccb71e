# The study of Cowher and Kennedy (1975): 72 specimens at one stress, and the 120 two-level tests of their Fig. 19.
name: Cowher and Kennedy (1975)
seed: 1975
specimen: {height: 1.89 in, diameter: 4.01 in}
mixes: [limestone, gravel]
stresses: [8 psi, 16 psi, 24 psi, 32 psi, 40 psi]
replicates: 5
overrides:
  - {mix: limestone, stresses: [16 psi, 40 psi], replicates: 8}
  - {mix: gravel, stresses: [16 psi, 24 psi, 32 psi, 40 psi], replicates: 9}
sequences:
  - [16 psi, 24 psi]
  - [16 psi, 32 psi]
  - [16 psi, 40 psi]
  - [24 psi, 16 psi]
  - [24 psi, 32 psi]
  - [24 psi, 40 psi]
  - [32 psi, 16 psi]
  - [32 psi, 24 psi]
  - [32 psi, 40 psi]
  - [40 psi, 16 psi]
  - [40 psi, 24 psi]
  - [40 psi, 32 psi]
prestress: 0.25
reference: ../tables/cowher-kennedy-simple.csv   # It is used for estimates until the campaign has its own results.
