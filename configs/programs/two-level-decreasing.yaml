# yaml-language-server: $schema=../program.schema.json
# The first stress is applied for a quarter of its fatigue life, and the second one until fracture.
# Cowher and Kennedy (1975) tested such sequences for every pair of 16, 24, 32 and 40 psi.
name: 40 to 16 psi
specimen: {id: "1", mix: limestone, height: 1.890 in, diameter: 4.010 in}
reference: ../tables/cowher-kennedy-simple.csv
blocks:
  - {stress: 40 psi, life_fraction: 0.25}
  - {stress: 16 psi, until: fracture}
