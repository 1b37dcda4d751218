"""The two ways from a trigger to samples: around one loud peak, or over the whole prior."""
