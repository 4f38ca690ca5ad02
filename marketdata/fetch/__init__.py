"""Download public market data into a market folder. No other part of Kopeck asks a publisher for anything."""
