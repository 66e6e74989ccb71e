name: astm-d8225
title: Cracking tolerance index (IDEAL-CT)
source: ASTM D8225, from two secondary sources
unconfirmed: The figures come from secondary sources, and the temperature's tolerance is ours.
calculation: ideal-ct
example: {height: 62 mm, diameter: 150 mm}
temperature: 25 °C
program:
  specimen: {strip_width: 19.05 mm, stress_formula: line}
  blocks: [{ramp: 50 mm/min, travel: 24 mm, down_to: 0.1 kN}]
settings: {stop_load: 0.1 kN, slope_from: 85 %, slope_at: 75 %, slope_to: 65 %, reference_height: 62 mm}
checks:
  diameter: {from: 148 mm, to: 152 mm}
  height: [{from: 61 mm, to: 63 mm}, {from: 94 mm, to: 96 mm}]  # cores may be 38 mm or more
  temperature: {from: 24 °C, to: 26 °C}
  speed: {from: 48 mm/min, to: 52 mm/min}
  sample_rate: {from: 40 Hz}
  final_load: {to: 0.1 kN}
set_checks:
  specimens: {from: 5}
