title: The paper's iteration, for longer
question: Does the paper's iteration, undamped, deliver its plan if it runs for twice as many rounds, in either order of updates?
notebook: 03_multicell
scheme: iteration
n_drops: 10
base: [RS1]
set: {rounds: 12}
variants:
  together: {update: simultaneous}
  in turn: {update: sequential}
