title: Tone count
question: What changes when a sweep uses fewer tones than Table I, and skips the paper's iteration?
scheme: coordinated
n_drops: {BL: 60, RS1: 40}  # other sweeps and Table I compute all of these drops
base: [BL, RS1]
variants:
  32 tones, coordinated alone: {n_tones: 32, scheme: coordinated_alone}
  64 tones, planned only: {n_tones: 64, scheme: planned}
  as in Table I: {}
