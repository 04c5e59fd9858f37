"""Hydra configs, installed as ``bsm.configs``."""
