# A key left out takes its default: see docs/parameters.md.
description: The paper's second relay scenario
n_drops: 40
remedies: false  # true adds settled and coordinated, and takes half as long again
n_cells: 7
n_mobiles: 20
n_relays: 4
site_spacing_m: 1980
relay_radius_fraction: 0.6666666666666666  # 2/3
n_tones: 1024
mobile_power_dbm: 23
