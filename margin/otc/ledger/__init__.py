"""The ledger of booked days: how a day is stored and booked, and why its figures moved."""
