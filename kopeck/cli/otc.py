"""Commands for curves, prices, deltas and margin of OTC derivatives."""
