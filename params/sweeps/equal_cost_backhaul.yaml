title: Strong backhaul
question: Do relays pay when their links to base stations are 20 dB better, and mobiles' links are as they were?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
variants:  # the loss and the lower noise cancel on every link of a mobile, so BL needs neither
  uplink: {penetration_loss_db: 20, noise_dbm_per_hz: -189, n_drops: 60}
  downlink: {scheme: joint_downlink, penetration_loss_db: 20, noise_dbm_per_hz: -189}
  BL's uplink: {base: [BL], n_drops: 120}
  BL's downlink: {scheme: joint_downlink, base: [BL]}
