"""Simulated and real strain in, bilby interferometers out."""
