"""The shipped configs, which `bnspe init` hands out."""
