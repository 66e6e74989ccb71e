name: dnit-183
title: Controlled-stress fatigue
source: DNIT 183/2018-ME
calculation: stress-fatigue
example: {height: 63 mm, diameter: 100 mm}
temperature: 25 °C
levels: [7.5 %, 10 %, 20 %, 30 %]  # of a campaign
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  pulse: {frequency: 1 Hz, duration: 0.1 s}
  preload: 50 N
  level: 30 %  # of the strength
  blocks:
    - {of_level: 100 %, cycles: 60}
    - {remove_gauge: horizontal}
    - {of_level: 100 %, until: fracture}
settings: {poisson: 0.3, sets: 3, set_cycles: 15, counted: 5, last_measured_cycle: 60}
checks:
  diameter: {from: 98 mm, to: 102 mm}  # the standard says 100 mm; this tolerance is that of DNIT 136
  height: {from: 40 mm, to: 70 mm}
  temperature: {from: 24.5 °C, to: 25.5 °C}
  soak: {from: 4 h}
  sample_rate: {from: 200 Hz}
  frequency: {from: 0.98 Hz, to: 1.02 Hz}  # the tolerances of the pulse are ours
  pulse_duration: {from: 0.09 s, to: 0.11 s}
  pulse_shape: {to: 10 %}
  level: {from: 5 %, to: 40 %}
  peak_error: {to: 0.5 %}
set_checks:
  specimens: {from: 12}
  levels: {from: 4}
  r_squared: {from: 0.8}
