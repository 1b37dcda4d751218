"""From matched filters to the likelihood of masses, tides and spins, and the way back.

The extrinsic parameters are integrated out by importance sampling on fixed points. The idea is that
of Roulet et al., arXiv:2210.16278 and 2404.02435; the points differ, and are made in `annealing`
and `steering`.
`marginal` is the likelihood, and `completion` the way back.
"""
