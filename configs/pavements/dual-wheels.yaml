# Interstate 85 in South Carolina, as in lee-kim-yun.yaml. Here the stresses are not given.
# They are calculated from the wheel loads and the layer thicknesses in the paper by Lee, Kim and Yun.
name: I-85 under dual wheels
traffic:
  wheel_load: {distribution: weibull, scale: 2784.7 lbf, shape: 26.9}
  radius: 5 in
  dual_spacing: 13.5 in   # This value is assumed, because the paper does not give it.
  poisson: 0.35
layers:
  - name: surface
    strength: {distribution: lognormal, mean: 53.40 psi, sd: 19.49 psi}
    thickness: {distribution: lognormal, mean: 1.29 in, sd: 0.24 in}
    # The next line only shows the keys. Its fatigue lives are from another mix, and its shift factor is invented.
    fatigue: {data: ../tables/cowher-kennedy-simple.csv, mix: limestone, shift_factor: 100, passes: [1e5, 1e6]}
  - name: binder
    strength: {distribution: lognormal, mean: 70.14 psi, sd: 33.62 psi}
    thickness: {distribution: normal, mean: 1.47 in, sd: 0.30 in}
  - name: base
    strength: {distribution: normal, mean: 96.42 psi, sd: 29.47 psi}
    thickness: {distribution: normal, mean: 5.52 in, sd: 0.74 in}
