title: Noise
question: How does the gain from relays change with the noise alone?
scheme: coordinated_alone
n_drops: {BL: 80, RS1: 40}
base: [BL, RS1]
set: {n_tones: 32}
grid:
  noise_dbm_per_hz: [-189, -179, -169, -159]
