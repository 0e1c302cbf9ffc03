title: Association
question: Do relays still help when every mobile's own base station is its strongest?
scheme: coordinated_alone
n_drops: {BL: 80, RS1: 40}
base: [BL, RS1]
set: {n_tones: 32}
variants:
  geometric: {}
  best server: {association: best_server}
