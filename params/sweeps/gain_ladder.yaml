title: The gain ladder
question: Does the relays' gain come from shorter links, or from more chances to escape shadowing?
notebook: 11_gain_ladder
scheme: coordinated_alone
n_drops: {BL: 80, RS1: 40}  # a BL drop has half the mobiles
base: [BL, RS1]
set: {n_tones: 32}
variants:
  paper's channel: {}
  at the mast: {base: [RS1], relay_radius_fraction: 40/990}  # 40 m from the base station
  no shadowing: {shadowing_db: 0}
  handover:
    {scheme: joint_no_reuse_rough, n_tones: 8, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
