title: The gain ladder
question: What becomes of the relays' gain as the paper's setting is changed, one step at a time?
notebook: 11_gain_ladder
scheme: coordinated_alone
n_drops: {BL: 80, RS1: 40}  # a BL drop has half the mobiles
base: [BL, RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
variants:
  paper's channel: {shadowing_correlation: 0, shadowing_distance_m: 0, wrap_around: false}
  correlated shadowing: {wrap_around: false}
  wrap-around: {}
  handover: {scheme: joint_no_reuse_rough, base: [RS1]}  # BL's cells have one receiver each, and so nothing to reuse
  reuse: {scheme: joint_rough}
  lone: {scheme: lone, n_drops: 800, n_tones: 8, noise_dbm_per_hz: -149}  # the map's control variate

  # Controls. The mast is 40 m from the relays, and three wedges keep RS1's mobiles where they are.
  no shadowing: {shadowing_db: 0, shadowing_correlation: 0, shadowing_distance_m: 0, wrap_around: false}
  at the mast:
    {base: [RS1], relay_radius_fraction: 40/990, shadowing_correlation: 0, shadowing_distance_m: 0, wrap_around: false}
  no relays:
    {base: [RS1], n_relays: 0, n_sectors: 3, shadowing_correlation: 0, shadowing_distance_m: 0, wrap_around: false}
  at the mast, correlated: {base: [RS1], relay_radius_fraction: 40/990}
