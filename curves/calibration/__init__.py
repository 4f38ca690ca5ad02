"""Calibration of curves and volatilities to quotes. No other package touches QuantLib's process-wide state."""
