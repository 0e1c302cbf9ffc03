title: WiMAX model
question: Do relays pay with the path loss and antennas of WiMAX, the system that the paper has in mind?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true, preset: wimax}
variants:
  uplink: {}
  fair uplink: {scheme: joint_fair}
