title: Tone count
question: What changes when a sweep uses fewer tones than Table I, and skips the paper's iteration?
scheme: coordinated
n_drops: 30
base: [BL, RS1]
variants:
  32 tones, coordinated alone: {n_tones: 32, scheme: coordinated_alone}
  64 tones: {n_tones: 64}
  as in Table I: {}
