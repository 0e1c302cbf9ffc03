title: Paper's channel
question: Is the answer the same with independent shadowing and no wrap-around?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32}
variants:
  uplink: {n_drops: {BL: 80, RS1: 40}}
