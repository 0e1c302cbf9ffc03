title: Placement
question: How many relays should a cell have, and how far out?
scheme: settled
n_drops: 8
base: [RS1]
set: {n_tones: 64, n_sectors: 1}  # one sector, so that every point has the same mobiles
grid:
  n_relays: [2, 3, 4, 6]
  relay_radius_fraction: [0.33, 0.5, 0.67, 0.85]
