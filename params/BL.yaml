# A key left out takes its default: see docs/parameters.md.
description: The paper's baseline
n_drops: 60
n_cells: 7
n_mobiles: 9
n_relays: 0
site_spacing_m: 1400
n_tones: 1024
mobile_power_dbm: 23
