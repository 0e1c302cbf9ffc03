title: Realistic channel
question: For the same money, do relays or more base stations serve mobiles better?
notebook: 12_equal_cost
scheme: joint
n_drops: 40
base: [BL, RS1]
set: {n_tones: 32, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
variants:
  uplink: {n_drops: {BL: 120, RS1: 60}}  # this common rate varies most from drop to drop
  downlink: {scheme: joint_downlink}
  fair uplink: {scheme: joint_fair}
  fair downlink: {scheme: joint_fair_downlink}
  uplink, no reuse: {scheme: joint_no_reuse, base: [RS1], n_drops: 60}
  downlink, no reuse: {scheme: joint_no_reuse_downlink, base: [RS1]}

  # For the break-even price: no relays, as many mobiles per km², and 1, 3 or 3.6 base stations where BL has 2.
  sparse uplink: {base: [RS1], n_relays: 0, n_sectors: 3}
  sparse downlink: {scheme: joint_downlink, base: [RS1], n_relays: 0, n_sectors: 3}
  sparse fair uplink: {scheme: joint_fair, base: [RS1], n_relays: 0, n_sectors: 3}
  sparse fair downlink: {scheme: joint_fair_downlink, base: [RS1], n_relays: 0, n_sectors: 3}
  dense uplink: {base: [BL], n_mobiles: 6, site_spacing_m: 1143, n_drops: 180}  # as many mobiles in all as RS1
  denser uplink: {base: [BL], n_mobiles: 5, site_spacing_m: 1043.5, n_drops: 216}
  dense fair uplink: {scheme: joint_fair, base: [BL], n_mobiles: 6, site_spacing_m: 1143}
