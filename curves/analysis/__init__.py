"""What a user reads from a calibrated market: single figures, tables and notes."""
