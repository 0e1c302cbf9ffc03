# The reports' navigation: groups of notebooks, each notebook with a short label. Others go under "More notebooks".
The paper:
  00_start: Start here
  01_topology: 1. Topology and channels
  02_single_cell: 2. One cell, solved by prices
  03_multicell: 3. Many cells
  04_scenario: 4. Each scenario
  05_table1: 5. Table I and fairness
  06_controls: 6. Controls
  07_verdicts: 7. Verdicts on its claims
Try it:
  08_explorer: 8. Explorer
  09_own_data: 9. Your own data
Past the paper:
  10_joint_planning: 10. Joint planning
  11_gain_ladder: 11. The gain ladder
  12_equal_cost: 12. Other users and downloads
  13_city: 13. A real city
  14_conclusion: 14. When do relays pay?
  15_radio: 15. The radio models
  16_beat_the_paper: 16. Beat the paper
