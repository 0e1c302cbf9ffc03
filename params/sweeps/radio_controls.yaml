title: Controls on the map's misses
question: Where the map misjudges a radio model, is the downtilt of its base stations the cause?
notebook: 14_conclusion
scheme: joint
n_drops: 40
base: [RS1]
set: {n_tones: 8, wrap_around: true, n_sectors: 1}
variants:  # as in radio_models.yaml, with half the tilt
  3GPP case 1: {preset: 3gpp-case1, site_spacing_m: 500, tilt_deg: 7.5}
  UMa 3.5 GHz: {preset: 3gpp-uma, carrier_ghz: 3.5, site_spacing_m: 500, tilt_deg: 6}
  UMi 30 GHz, full-size relays:
    {preset: 3gpp-umi, carrier_ghz: 30, site_spacing_m: 200, bandwidth_mhz: 100, base_power_dbm: 35,
     relay_hardware: base, tilt_deg: 6}
