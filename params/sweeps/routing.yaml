title: Routing
question: In the same large cell, how much comes from having relays, and how much from choosing routes?
scheme: coordinated_alone
n_drops: 40
base: [RS1]
set: {n_tones: 32}
variants:
  optimised routes: {}
  no relays: {n_relays: 0, n_sectors: 3}
  forced to nearest relay: {routing: nearest_relay}
