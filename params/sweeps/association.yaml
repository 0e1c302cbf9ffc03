title: Association
question: Do relays still help when every mobile's own base station is its strongest?
scheme: coordinated
n_drops: 80
base: [BL, RS1]
set: {n_tones: 64}
variants:
  geometric: {}
  best server: {association: best_server}
