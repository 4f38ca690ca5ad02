"""Compare the clearing house's statement with the ledger, and fit risk parameters to it."""
