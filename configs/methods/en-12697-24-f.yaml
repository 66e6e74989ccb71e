name: en-12697-24-f
title: Sinusoidal fatigue
source: EN 12697-24, Annex F, and TP Asphalt-StB Teil 24, from summaries
unconfirmed: No figure here has been confirmed against the standard's text. Copy this method's file and correct it.
calculation: sine-fatigue
example: {height: 40 mm, diameter: 100 mm}
temperature: 20 °C
levels: [350 kPa, 500 kPa, 700 kPa]  # of a campaign
program:
  specimen: {strip_width: 12.7 mm, stress_formula: line}
  pulse: {shape: sine, frequency: 10 Hz}
  preload: 0.035 MPa  # the lower stress
  hold_valley: true
  compensation: 25 %
  level: 500 kPa
  failure: {past_peak: 10 %}
  blocks: [{of_level: 100 %, until: fracture}]
settings:
  initial_from: 98
  initial_to: 102
  factor: 0.274  # S = ΔP (factor + ν) / (t ΔH)
  # ν = poisson_least + poisson_span / (1 + exp(poisson_shift − poisson_slope × °F))
  poisson_least: 0.15
  poisson_span: 0.35
  poisson_shift: 3.1849
  poisson_slope: 0.04233
checks:
  diameter: [{from: 97 mm, to: 103 mm}, {from: 147 mm, to: 153 mm}]
  height: [{from: 38 mm, diameter: 100 mm}, {from: 58 mm, diameter: 150 mm}]
  temperature: {from: -15.5 °C, to: 20.5 °C}
  temperature_drift: {to: 1 °C}
  frequency: {from: 9.9 Hz, to: 10.1 Hz}
  pulse_shape: {to: 10 %}
  peak_error: {to: 1 %}
  valley_error: {to: 1 %}
  initial_strain: {from: 50 microstrain, to: 300 microstrain}
set_checks:
  specimens: {from: 9}
  levels: {from: 3}
