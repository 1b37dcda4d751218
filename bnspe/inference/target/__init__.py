"""The true likelihood and prior of samples of every parameter, quickly.

Each effect is written here once: the frequency-dependent response, gaps, calibration, a fixed
equation of state, source-frame priors and a user's physics. Start at `likelihood.Target`.
"""
