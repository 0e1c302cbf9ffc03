title: Sensitivity
question: How much do the results depend on what the paper leaves out?
scheme: coordinated_alone
n_drops: {BL: 40, RS1: 30}
base: [BL, RS1]
set: {n_tones: 32}
variants:
  default: {n_drops: {BL: 80, RS1: 40}}
  WiMAX preset: {preset: wimax}
  3GPP relay preset: {preset: 3gpp-relay}
  Pedestrian B: {tap_profile: pedestrian_b}
  Vehicular A: {tap_profile: vehicular_a}
  Vehicular B: {tap_profile: vehicular_b}
  relays at 23 dBm: {relay_power_dbm: 23}
  relays at 37 dBm: {relay_power_dbm: 37}
  shadowing 4 dB: {shadowing_db: 4}
  shadowing correlation 0.5: {shadowing_correlation: 0.5, n_drops: {BL: 80, RS1: 40}}
  SNR gap 6 dB: {snr_gap_db: 6}
  disc: {region: disc}
  wrap-around: {wrap_around: true}
