# yaml-language-server: $schema=../program.schema.json
# One stress until fracture, as in Cowher and Kennedy (1975). Enter your own specimen's id and dimensions.
name: 32 psi
specimen: {id: "1", mix: limestone, height: 1.890 in, diameter: 4.010 in}
reference: ../tables/cowher-kennedy-simple.csv
blocks:
  - {stress: 32 psi, until: fracture}
