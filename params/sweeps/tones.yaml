title: Tone count
question: What changes when a sweep uses fewer tones than Table I?
scheme: coordinated
n_drops: 12
base: [BL, RS1]
grid:
  n_tones: [64, 256, 1024]
