"""From a trigger to matched filters on a few dozen frequencies (relative binning).

A template over a nearby reference waveform varies slowly with frequency (Zackay, Dai and
Venumadhav, arXiv:1806.08792), so a quintic spline through a few nodes holds it. The sum over the
data is done once for each spline and arrival time; a template then costs one matrix product.
"""
