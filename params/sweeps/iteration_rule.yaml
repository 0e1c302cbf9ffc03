title: Rounds and order
question: Does the planned rate depend on the number of rounds, or on the order in which cells update?
scheme: planned
n_drops: 40
base: [BL]
set: {n_tones: 64}
variants:
  default: {}
  12 rounds: {rounds: 12}
  cells update in turn: {update: sequential}
