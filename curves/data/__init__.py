"""One day of market data under a model: its quotes, FX rates, fixings and meetings, before any curve is built."""
