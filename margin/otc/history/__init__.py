"""Margin from history: parameters estimated from it, filtered simulation on it, and the backtest of both."""
