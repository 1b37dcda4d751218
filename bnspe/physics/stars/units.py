"""Stars are solved in km, with G = c = 1. Each constant here is one unit, expressed in those."""

import lal

SOLAR_MASS = lal.MRSUN_SI / 1e3
#: Pressures and densities, in 1/km².
PER_SQUARE_METRE = 1e6
PASCAL = lal.G_SI / lal.C_SI**4 * PER_SQUARE_METRE
DYNE_PER_CM2 = 0.1 * PASCAL
GRAM_PER_CM3 = 1e3 * lal.C_SI**2 * PASCAL
MEV_PER_FM3 = 1e51 * lal.QE_SI * PASCAL
#: The rest-mass density of nuclear matter, as LIGO-Virgo round it (arXiv:1805.11581).
SATURATION = 2.8e14 * GRAM_PER_CM3
#: No static star is more compact than this GM/(Rc²) (Buchdahl 1959).
BUCHDAHL = 4 / 9
