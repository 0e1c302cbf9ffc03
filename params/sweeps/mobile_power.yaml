title: Mobile power
question: How does the gain from relays change with the mobiles' power alone?
scheme: coordinated_alone
n_drops: {BL: 80, RS1: 40}
base: [BL, RS1]
set: {n_tones: 32}
grid:
  mobile_power_dbm: [13, 23, 33]
