title: Control variate
question: What is each scenario's mean bound with no interference, over far more drops than Table I can afford?
notebook: 05_table1
scheme: bound
n_drops: {BL: 5000, RS1: 1000, RS2: 500, RS3: 300, RS4: 1200}
base: [BL, RS1, RS2, RS3, RS4]
grid:
  n_tones: [16]
