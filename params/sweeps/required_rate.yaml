title: Sum rate at a required rate
question: Which scheme delivers most when every mobile must get half of the drop's settled common rate?
notebook: 05_table1
scheme: sum_rate
n_drops: 30
base: [BL, RS1]
grid:
  n_tones: [64]
