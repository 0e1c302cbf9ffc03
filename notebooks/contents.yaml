# The reports' navigation: groups of notebooks, each notebook with a short label. Others go under "More notebooks".
In short:
  00_start: Start here
  14_conclusion: When do relays pay?
The method:
  01_topology: Topology and channels
  02_single_cell: One cell, solved by prices
  03_multicell: Many cells
  10_joint_planning: Joint planning
The paper, replicated:
  04_scenario: Each scenario
  05_table1: Table I and fairness
  06_controls: Controls
  07_verdicts: Verdicts on its claims
Past the paper:
  11_gain_ladder: The gain ladder
  12_equal_cost: Other users and downloads
  15_radio: The radio models
  13_city: A real city
Try it:
  08_explorer: Explorer
  09_own_data: Your own data
  16_beat_the_paper: Beat the paper
