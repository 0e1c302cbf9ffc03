n_tones: 2
tone_hz: 1000000
