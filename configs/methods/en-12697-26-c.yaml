name: en-12697-26-c
title: Pulsed stiffness
source: EN 12697-26, Annex C, from summaries
unconfirmed: No figure here has been confirmed against the standard's text. Copy this method's file and correct it.
calculation: pulsed-stiffness
example: {height: 50 mm, diameter: 100 mm}
temperature: 20 °C
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  pulse: {frequency: 0.33333 Hz, duration: 0.248 s}
  preload: 50 N
  find: {deformation: 0.005 %, least: 60 kPa, most: 650 kPa}  # of the diameter
  blocks:
    - {of_level: 100 %, cycles: 10}
    - {of_level: 100 %, cycles: 5}
settings:
  poisson: 0.35
  counted: 5
  factor: 0.27  # S = P (factor + ν) / (t H)
  # S' = S [1 − correction (log S − correction_log) (area_factor − k)]
  correction: 0.322
  correction_log: 1.82
  area_factor: 0.6
  second_above: 10 %  # within these of the first diameter, the second is averaged in
  second_below: 20 %
checks:
  diameter: {from: 78 mm, to: 203 mm}
  height: {from: 30 mm, to: 75 mm}
  temperature_drift: {to: 1 °C}
  period: {from: 2.9 s, to: 3.1 s}
  rise_time: {from: 120 ms, to: 128 ms}
  load_area_factor: {from: 0.48, to: 0.72}  # the target is 0.60, and our haversine has 0.50
  deformation: {from: 0.003 %, to: 0.007 %}
  conditioning: {from: 10}
set_checks:
  second_diameters: {to: 0}
