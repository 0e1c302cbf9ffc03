"""The whole network at once: handover, reuse of a tone within a cell, and either direction. See docs/planning.md.

The method is the paper's dual decomposition, one level up. Prices on flows and power split the problem by tone, but a
tone's problem is now the best set of links and powers, which is not convex. So a plan is a local optimum.

1. `problem/graph.py` drops what lies on no route, and sorts the links into hubs. A slot holds one link of each.
2. `search/market.py` warms up: a few hundred slots share the time equally, and prices follow supply and demand.
3. `search/master.py`, the master program, shares time between the slots in hand, and prices flows and power.
4. `search/sweep.py` improves copies of the slots in use at those prices, one hub at a time.
5. `search/generate.py` repeats 3 and 4, a round, until `search/stopping.py` says that the value has levelled off.
6. `search/basis.py` shortens the timetable, `search/delivery.py` routes the traffic, and `problem/audit.py` checks it.
7. `bound/` proves how far from the optimum the plan can be.

Allowing handover or reuse cannot lower the optimum, but the search does not start from the stricter plan. That it
loses under 1% to that plan is measured, and not proven.
"""

from relaycore.support.lazy import submodules_of

__getattr__ = submodules_of(__name__)
