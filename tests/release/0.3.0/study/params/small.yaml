n_mobiles: 2
n_relays: 1
n_tones: 4
n_drops: 3
rounds: 3
