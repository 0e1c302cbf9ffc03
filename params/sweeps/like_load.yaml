title: Interference at like loads
question: How much interference do base stations hear when every mobile must get the same rate in each network?
notebook: 07_verdicts
scheme: like_load
n_drops: 40
base: [BL, RS1]
set: {n_tones: 128}
variants:
  as it is: {}
  no relays: {base: [RS1], n_relays: 0, n_sectors: 3}
