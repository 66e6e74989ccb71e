# Interstate 85 in South Carolina. The strengths and the stresses are those printed in Table 1 of Lee, Kim and Yun.
name: I-85, as in Lee, Kim and Yun
reliability: 0.99
layers:
  - name: surface
    strength: {distribution: lognormal, mean: 53.40 psi, sd: 19.49 psi}
    stress: {distribution: weibull, location: 0.61 psi, scale: 17.70 psi, shape: 2.42}
  - name: binder
    strength: {distribution: lognormal, mean: 70.14 psi, sd: 33.62 psi}
    stress: {distribution: weibull, location: 0.39 psi, scale: 10.71 psi, shape: 2.59}
  - name: base
    strength: {distribution: normal, mean: 96.42 psi, sd: 29.47 psi}
    stress: {distribution: weibull, location: 0.06 psi, scale: 4.50 psi, shape: 2.34}
