title: Variants
question: Does every key of a sweep still mean what it did?
notebook: 12_equal_cost
scheme: joint
n_drops: {small: 3}
base: [small]
set: {n_tones: 2, wrap_around: true}
variants:
  plain: {}
  indoors: {penetration_loss_db: 12, n_drops: 5}
  downlink: {scheme: joint_fair_downlink, base: [small]}
