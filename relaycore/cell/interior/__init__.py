"""The default method, "fast". From the top down:

method                    Which passes to run: on a few tones, then on all.
one_pass, working_set     One pass, and the (link, tone) entries that it solves on.
path, step, optimality    The interior-point iteration of a pass.
newton, hessian, ldl      Its Newton system, reduced to the prices and factorised.
"""
