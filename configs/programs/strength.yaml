# An indirect tensile strength test, at the loading rate that Lee, Kim and Yun used.
# It needs a station in stroke control, such as `--station sim-stroke`.
name: Indirect tensile strength
specimen: {id: ITS-1, mix: limestone, height: 1.89 in, diameter: 4.01 in}
blocks:
  - {ramp: 2 in/min}
