title: Coordination, eased
question: Can cells that coordinate deliver both the common rate and the sum rate that the paper's method plans?
notebook: 03_multicell
scheme: coordinated_eased
n_drops: 40
base: [RS1]
variants:
  eased: {n_tones: 64}
