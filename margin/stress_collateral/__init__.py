"""Stress collateral for the FX, securities and derivatives markets (NCC, 2018)."""
