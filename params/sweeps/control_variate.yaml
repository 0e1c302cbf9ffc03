title: Control variates
question: How lucky were Table I's drops, by cheap measures that can be taken on far more of them?
notebook: 05_table1
scheme: bound
n_drops: {BL: 5000, RS1: 700, RS2: 250, RS3: 200, RS4: 1000}
base: [BL, RS1, RS2, RS3, RS4]
variants:
  bound: {n_tones: 8}
  coarse plan: {scheme: planned, n_tones: 64, base: [BL, RS1], n_drops: {BL: 420, RS1: 60}}
