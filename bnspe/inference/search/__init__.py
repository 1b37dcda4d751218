"""From data to a trigger: one loud peak, or none."""
