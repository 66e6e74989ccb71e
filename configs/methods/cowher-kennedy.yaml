name: cowher-kennedy
title: Fatigue to fracture under repeated pulses
source: Cowher and Kennedy (1975), Research Report 183-3
calculation: cowher-kennedy
example: {height: 1.89 in, diameter: 4.01 in}
own_choice: [level, blocks]
program:
  level: 32 psi
  blocks: [{of_level: 100 %, until: fracture}]
