"""Other people's posterior samples, of an event or of a pulsar; start at `reader`."""
