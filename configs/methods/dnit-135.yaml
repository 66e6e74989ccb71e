name: dnit-135
title: Resilient modulus
source: DNIT 135/2018-ME
calculation: resilient-modulus
example: {height: 63.5 mm, diameter: 101.6 mm}
temperature: 25 °C
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  pulse: {frequency: 1 Hz, duration: 0.1 s}
  preload: 50 N
  level: 15 %  # of the strength
  blocks:
    - {of_level: 100 %, cycles: 50}
    - {of_level: 100 %, cycles: 15}
    - {of_level: 105 %, cycles: 15}
    - {of_level: 110 %, cycles: 15}
settings: {poisson: 0.3, sets: 3, set_cycles: 15, counted: 5}
checks:
  diameter: {from: 97.8 mm, to: 105.4 mm}
  height: {from: 35 mm, to: 70 mm}
  temperature: {from: 24.5 °C, to: 25.5 °C}
  soak: {from: 4 h}
  sample_rate: {from: 200 Hz}
  frequency: {from: 0.98 Hz, to: 1.02 Hz}  # the tolerances of the pulse are ours
  pulse_duration: {from: 0.09 s, to: 0.11 s}
  pulse_shape: {to: 10 %}
  contact_load: {from: 25 N, to: 75 N}
  level: {from: 5 %, to: 25 %}
  conditioning: {from: 50}
  set_scatter: {to: 5 %}
set_checks:
  specimens: {from: 3}
