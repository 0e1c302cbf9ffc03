title: 3GPP relay model
question: Do relays pay with directional backhaul antennas, and path losses fitted to each kind of link?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true, preset: 3gpp-relay}
variants:
  uplink: {}
  downlink: {scheme: joint_downlink}
  fair uplink: {scheme: joint_fair}
