"""PDF layouts and column formats of the four exchange-market methodologies."""
