"""TOML, priors and injection tables in, frozen and validated analyses out."""
