"""Measurements. Speeds are ratios within one run, because machines are noisy."""
