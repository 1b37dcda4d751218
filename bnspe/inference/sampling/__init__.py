"""From a likelihood of masses, tides and spins to weighted samples and an evidence."""
