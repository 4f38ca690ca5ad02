"""Show result tables as terminal text, JSON, CSV, Excel, plots and PDF. Nothing is computed here."""
