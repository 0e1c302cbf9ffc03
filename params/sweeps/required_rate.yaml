title: Sum rate at a required rate
question: Which scheme delivers most when every mobile must get half of the drop's settled common rate?
scheme: sum_rate
n_drops: 6
base: [BL, RS1, RS2, RS3, RS4]
grid:
  n_tones: [64]
