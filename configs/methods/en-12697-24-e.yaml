name: en-12697-24-e
title: Pulsed fatigue against initial strain
source: EN 12697-24, Annex E, from summaries
unconfirmed: No figure here has been confirmed against the standard's text. Copy this method's file and correct it.
calculation: strain-fatigue
example: {height: 40 mm, diameter: 100 mm}
temperature: 20 °C
levels: [350 kPa, 500 kPa, 700 kPa]  # of a campaign
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  pulse: {frequency: 2 Hz, duration: 0.1 s}
  preload: 50 N
  level: 500 kPa
  blocks: [{of_level: 100 %, until: fracture}]
settings: {poisson: 0.35, initial_from: 98, initial_to: 102}
checks:
  diameter: [{from: 97 mm, to: 103 mm}, {from: 147 mm, to: 153 mm}]
  height: [{from: 39 mm, diameter: 100 mm}, {from: 59 mm, diameter: 150 mm}]
  temperature_drift: {to: 1 °C}
  frequency: {from: 1.96 Hz, to: 2.04 Hz}
  pulse_duration: {from: 0.09 s, to: 0.11 s}
  pulse_shape: {to: 10 %}
  initial_strain: {from: 100 microstrain, to: 400 microstrain}
set_checks:
  specimens: {from: 9}
  levels: {from: 3}
  r_squared: {from: 0.9}
