"""Immutable discount curves and volatilities, held as plain arrays."""
