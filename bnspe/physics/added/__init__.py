"""Physics that a user adds to an approximant: corrections, and whole bilby source models."""
