"""Training and validation, which need the EOB generator. Nothing here is public."""
