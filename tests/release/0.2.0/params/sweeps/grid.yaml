title: Grid
question: Does a grid still give every combination?
scheme: bound
n_drops: 2
base: [small]
grid:
  n_relays: [0, 2]
  preset: [wimax, 3gpp-relay]
