name: astm-d6931
title: Indirect tensile strength
source: ASTM D6931-12, from its published scope
unconfirmed: Only the speed and the temperature are from the standard's scope. The tolerances are ours.
calculation: tensile-strength
example: {height: 63.5 mm, diameter: 101.6 mm}
temperature: 25 °C
program:
  specimen: {stress_formula: line}
  blocks: [{ramp: 50 mm/min, travel: 12 mm}]
checks:
  diameter: [{from: 99 mm, to: 104 mm}, {from: 148 mm, to: 153 mm}]
  height: {from: 38 mm}
  temperature: {from: 24 °C, to: 26 °C}
  speed: {from: 45 mm/min, to: 55 mm/min}
set_checks:
  specimens: {from: 3}
  deviation: {to: 10 %}
