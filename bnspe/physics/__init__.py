"""Parameters, priors, waveforms, detectors and neutron stars; nothing here reads a file."""
