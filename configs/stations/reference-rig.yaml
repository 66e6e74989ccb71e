# The reference rig (docs/hardware.md). Copy this file. The numbers are examples, so enter your own addresses, scales
# and limits. A wrong scale gives a wrong load. Then run `fatigue-rig first-contact` and `fatigue-rig commission`.
name: Frame 1
loader: {driver: keysight-33500, address: "TCPIP0::generator.invalid::5025::SOCKET"}
daq: {driver: dataq-di2108, port: COM4}
interlock: {driver: labjack-t7, host: t7.invalid, line: 0}
watchdog: 2 s
sample_rate: 1000 Hz
channels:
  # Compression and horizontal opening are positive. If a sensor's voltage falls for these, make its scale negative.
  load: {input: 0, scale: 500 N/V, offset: 0 V}
  horizontal: {input: 1, scale: 0.25 mm/V}
  # horizontal_2: {input: 5, scale: 0.25 mm/V}
  vertical: {input: 2, scale: 0.5 mm/V}
  command: {input: 3, scale: 500 N/V}   # the load that the controller applies for each volt of external command
  sync: {input: 4}
  # temperature: {input: 6, scale: 10 degC/V}
limits: {load: 4.5 kN, horizontal: 3 mm, stroke: 6 mm, following_error: 25 %, lag: 50 ms, load_noise: 40 N}
