title: Duality gap
question: How much common rate does a cell lose when each tone must go to one link?
notebook: 07_verdicts
scheme: one_link_per_tone
n_drops: 40
base: [RS1]
grid:
  n_tones: [64, 256, 1024]  # 02_single_cell shows these drops too
