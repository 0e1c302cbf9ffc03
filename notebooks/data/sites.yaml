# The radio model for sites.csv: fixed wireless access in a small town, with each terminal outdoors on a wall.
preset: 3gpp-uma
carrier_ghz: 3.5
bandwidth_mhz: 20
indoor_fraction: 0
snr_gap_db: 3
n_tones: 8
