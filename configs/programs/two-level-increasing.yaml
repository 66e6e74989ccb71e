# yaml-language-server: $schema=../program.schema.json
# A two-level sequence of Cowher and Kennedy (1975): a quarter of the life at one stress, then another to fracture.
# They tested every pair of 16, 24, 32 and 40 psi.
name: 16 to 40 psi
specimen: {id: "1", mix: limestone, height: 1.890 in, diameter: 4.010 in}
reference: ../tables/cowher-kennedy-simple.csv
blocks:
  - {stress: 16 psi, life_fraction: 0.25}
  - {stress: 40 psi, until: fracture}
