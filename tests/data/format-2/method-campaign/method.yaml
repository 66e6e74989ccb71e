name: own-strength
title: Indirect tensile strength
source: DNIT 136/2018-ME; the wet-to-dry ratio is that of DNIT 180/2018-ME
calculation: tensile-strength
example: {height: 63 mm, diameter: 100 mm}
temperature: 25 °C
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  blocks: [{ramp: 8 mm/s, travel: 12 mm}]
checks:
  diameter: [{from: 98 mm, to: 102 mm}, {from: 148 mm, to: 152 mm}]
  height: [{from: 35 mm, to: 65 mm, diameter: 100 mm}, {from: 50 mm, to: 100 mm, diameter: 150 mm}]
  temperature: {from: 24.5 °C, to: 25.5 °C}
  soak: {from: 4 h}
  speed: {from: 0.7 mm/s, to: 0.9 mm/s}
set_checks:
  specimens: {from: 3}
  deviation: {to: 10 %}
