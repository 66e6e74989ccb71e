# The same road, with its stresses computed from the paper's loads and thicknesses.
name: I-85 under dual wheels
traffic:
  wheel_load: {distribution: weibull, scale: 2784.7 lbf, shape: 26.9}
  radius: 5 in
  dual_spacing: 13.5 in   # assumed: the paper does not give it
  poisson: 0.35
layers:
  - name: surface
    strength: {distribution: lognormal, mean: 53.40 psi, sd: 19.49 psi}
    thickness: {distribution: lognormal, mean: 1.29 in, sd: 0.24 in}
    # Only to show the keys: these lives are of another mix, and the shift factor is made up.
    fatigue: {data: ../tables/cowher-kennedy-simple.csv, mix: limestone, shift_factor: 100, passes: [1e5, 1e6]}
  - name: binder
    strength: {distribution: lognormal, mean: 70.14 psi, sd: 33.62 psi}
    thickness: {distribution: normal, mean: 1.47 in, sd: 0.30 in}
  - name: base
    strength: {distribution: normal, mean: 96.42 psi, sd: 29.47 psi}
    thickness: {distribution: normal, mean: 5.52 in, sd: 0.74 in}
