name: ideal-rt
title: Rutting tolerance index (IDEAL-RT)
source: the IDEAL-RT test, from secondary sources
unconfirmed: The factor 0.356 is unconfirmed, and the tolerances are examples.
calculation: ideal-rt
example: {height: 62 mm, diameter: 150 mm}
temperature: 50 °C
program:
  specimen: {strip_width: 19.05 mm}
  blocks: [{ramp: 50 mm/min, travel: 12 mm}]
settings: {shear_factor: 0.356}
checks:
  diameter: {from: 148 mm, to: 152 mm}
  height: {from: 61 mm, to: 63 mm}
  strip_width: {from: 18.75 mm, to: 19.35 mm}
  temperature: {from: 49 °C, to: 51 °C}
  speed: {from: 48 mm/min, to: 52 mm/min}
set_checks:
  specimens: {from: 3}
