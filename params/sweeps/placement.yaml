title: Placement
question: How many relays should a cell have, and how far out?
scheme: coordinated_alone
n_drops: 40
base: [RS1]
set: {n_tones: 32, n_sectors: 1}  # one sector, so that every point has the same mobiles
grid:
  n_relays: [3, 6, 12]
  relay_radius_fraction: [0.05, 0.35, 0.65]
