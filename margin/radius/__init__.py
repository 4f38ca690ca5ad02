"""Settlement prices, the risk radius and price limits (International Trading System)."""
