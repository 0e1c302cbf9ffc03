# Two schemes from files of this study, beside the joint plan. Add your own as a variant: see docs/own_code.md.
title: Reference schemes
question: How far do simple schedulers get, on the drops that the joint plan is given?
notebook: 16_beat_the_paper
n_drops: 40
base: [RS1]
set: {n_tones: 8}
compare_with: joint plan
variants:
  full reuse at equal power: {scheme: ../schemes/full_reuse.py:full_reuse}
  proportional fair with WMMSE: {scheme: ../schemes/pf_wmmse.py:pf_wmmse}
  joint plan: {scheme: joint}
