"""Proven limits on every plan of a deployment.

1. `interference_free.py` bounds the dual function at any prices by leaving out the interference between hubs.
2. `relaxed.py` chooses the prices afresh to make that bound low.
3. `pairs.py` bounds strongly interfering hubs two at a time. With two hubs and Shannon's formula, that often proves a
   plan to within about 1%. With many hubs it gains a point or two, and with a rate table little.

The bound counts every link and tone, so it holds whatever the search did.
"""
