"""The Single Limit of the securities, FX, precious metals and commodities markets (NCC, 2018)."""
