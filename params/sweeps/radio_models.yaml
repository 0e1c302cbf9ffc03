title: Radio models
question: Does the map predict the gain from relays under other radio models?
notebook: 14_conclusion  # it adds the networks without relays, other layouts of relays, and the lone rates
scheme: joint_rough
n_drops: 10  # a trial. The notebook then takes 200 lone rates, or 40 plans where those will not do
base: [RS1]
set: {n_tones: 8, wrap_around: true}
variants:
  # These three suggested the map.
  Our default: {shadowing_correlation: 0.5, shadowing_distance_m: 50}
  WiMAX: {preset: wimax, shadowing_correlation: 0.5, shadowing_distance_m: 50}
  3GPP losses only: {preset: 3gpp-relay, shadowing_correlation: 0.5, shadowing_distance_m: 50}

  # These test it. The large cells have their standard's spacing. One wedge leaves the sectors' loads to chance.
  3GPP case 1: {preset: 3gpp-case1, site_spacing_m: 500, n_sectors: 1}
  3GPP case 3: {preset: 3gpp-case3, site_spacing_m: 1732, n_sectors: 1}
  UMa 3.5 GHz: {preset: 3gpp-uma, carrier_ghz: 3.5, site_spacing_m: 500, n_sectors: 1}
  UMi 30 GHz, full-size relays:
    {preset: 3gpp-umi, carrier_ghz: 30, site_spacing_m: 200, n_sectors: 1, bandwidth_mhz: 100, base_power_dbm: 35,
     relay_hardware: base}
