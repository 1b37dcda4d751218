"""From matched filters to the likelihood of masses, tides and spins, and the way back.

The extrinsic parameters are integrated out by importance sampling on fixed quadrature samples. The
idea is that of Roulet et al., arXiv:2210.16278 and 2404.02435; the quadrature samples differ, and
are made in `annealing` and `sky_proposal`. `marginal` is the likelihood, and `reconstruction`
the way back.
"""
