title: Mobiles indoors
question: Do relays pay when walls cost mobiles 20 dB and leave the relays' backhaul alone?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true, penetration_loss_db: 20}
variants:
  uplink: {n_drops: {BL: 80, RS1: 40}}
  downlink: {scheme: joint_downlink}
