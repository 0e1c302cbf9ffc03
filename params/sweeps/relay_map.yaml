title: The map
question: For the same money, how does the gain from relays vary with the links' strength and with how well a relay hears?
notebook: 14_conclusion  # it adds the networks without relays, and the lone rates
scheme: joint_rough
n_drops: 40
base: [RS1]
set: {n_tones: 8, shadowing_correlation: 0.5, shadowing_distance_m: 50, wrap_around: true}
grid:
  noise_dbm_per_hz: [-159, -169, -176, -189]  # S is -169 less this
  relay_access_loss_db: [0, 4, 10, 28]  # D
