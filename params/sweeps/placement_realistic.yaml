title: Placement on the realistic channel
question: How many relays, and how far out, when shadowing is alike on nearby links?
scheme: coordinated_alone
n_drops: 30
base: [RS1]
set: {n_tones: 32, n_sectors: 1, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
grid:
  n_relays: [2, 3, 6, 12]
  relay_radius_fraction: [0.05, 0.35, 0.65, 0.95]
