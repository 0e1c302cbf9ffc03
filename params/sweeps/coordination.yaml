title: Coordination, eased
question: Can cells that coordinate beat the paper's method, damped or not, on both the common rate and the sum rate?
notebook: 03_multicell
scheme: coordinated_eased
n_drops: 40
base: [RS1]
variants:
  eased: {n_tones: 64}
