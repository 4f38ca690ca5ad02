"""Initial margin for futures and options on the derivatives market (NCC, 2019)."""
