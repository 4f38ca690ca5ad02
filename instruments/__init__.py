"""Trades, their cash flows, prices and bumped deltas."""
