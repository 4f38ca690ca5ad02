"""The PDF layouts and column formats of the OTC jobs."""
