"""The models that recover a signal, and those that can be injected."""
