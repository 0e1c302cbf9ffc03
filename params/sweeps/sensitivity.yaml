title: Sensitivity
question: How much do the results depend on what the paper leaves out?
scheme: coordinated_alone
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32}
variants:
  default: {n_drops: {BL: 80, RS1: 40}}
  Pedestrian B: {tap_profile: pedestrian_b}
  shadowing 4 dB: {shadowing_db: 4}
  SNR gap 6 dB: {snr_gap_db: 6}
  relays at 23 dBm: {relay_power_dbm: 23, base: [RS1]}  # BL has no relays, so its default serves
