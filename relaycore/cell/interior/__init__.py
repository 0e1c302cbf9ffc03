"""The default method, "fast": a primal-dual interior-point method on a small working set. Start at `method`.

An entry is one link on one tone. `core/auction.py` defines rent and income.

1. Drop what lies on no route, and guess prices from air times (`core/terms`).
2. Solve on every fourth tone of every fourth tone, and so on, from about 4 tones up to all (`method`). A warm start
   skips these coarse passes; on 512 tones or more, it is first corrected on one tone in eight.
3. For each pass, choose a working set of about two entries a tone (`one_pass`, `working_set`).
4. Solve on that set (`start`, `step`, `optimality`). Each step reduces the Newton system to the prices, and factorises
   it (`newton`, `hessian`, `ldl`). Steps are Mehrotra's predictor and corrector; after a stall, damped Newton steps.
5. Scan all entries for the true dual function. If some that were left out would earn more, price them out, or add
   them and go again (`core/auction`, `method`).

After an overflow, three stalled passes or twelve in all, the solver starts again from cold with damped steps, on every
entry if there are at most 250,000. If that fails too, the barrier method takes over.

The working set has the entries that nearly win their tone, a quota for each link in use, and the entries that each link
held in the last pass. The last two keep the restricted problem feasible; without them its prices run wild. For the same
reason, an idle node gets a quota on every link out of it, and a relay on the best link into it. Sets only grow after
the second pass, so passes cannot cycle. If prices are still far off after the fourth, every link that wins gets all its
tones.

Pricing out: a node that needs a sliver of one tone can end a pass just able to outbid hundreds. Raising its power price
until it cannot adds little to the bound, since its budget is worth little, and often saves a pass.

If the working set cannot meet a minimum rate, the common rate is solved (`cell/time_sharing`). That either proves the
rate infeasible or gives entries that meet it, which then stay in the set. Within 0.02% of the limit the prices grow
without bound, so the rate is eased by 3e-7. If both methods fail even so, the answer is the common-rate allocation,
with a warning.
"""
