title: Controls on the map's misses
question: Where the map misjudges a radio model, are the base stations' downtilt and the shadowing the causes?
notebook: 14_conclusion
scheme: joint_rough
n_drops: 10  # a trial. The notebook then takes 200 lone rates, or 40 plans where those will not do
base: [RS1]
set: {n_tones: 8, wrap_around: true, n_sectors: 1}
variants:  # a model of radio_models.yaml, a colon, and what is changed. A model's last variant is the most like the map
  "3GPP case 1: half the downtilt": {preset: 3gpp-case1, site_spacing_m: 500, tilt_deg: 7.5}
  "3GPP case 3: half the downtilt": {preset: 3gpp-case3, site_spacing_m: 1732, tilt_deg: 3}
  "UMa 3.5 GHz: half the downtilt": {preset: 3gpp-uma, carrier_ghz: 3.5, site_spacing_m: 500, tilt_deg: 6}
  "UMa 3.5 GHz: half the downtilt and the map's shadowing":
    {preset: 3gpp-uma, carrier_ghz: 3.5, site_spacing_m: 500, tilt_deg: 6, shadowing_correlation: 0.5,
     shadowing_distance_m: 50}
  "UMi 30 GHz, full-size relays: half the downtilt and the map's shadowing":
    {preset: 3gpp-umi, carrier_ghz: 30, site_spacing_m: 200, bandwidth_mhz: 100, base_power_dbm: 35,
     relay_hardware: base, tilt_deg: 6, shadowing_correlation: 0.5, shadowing_distance_m: 50}
