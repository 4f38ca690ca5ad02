"""Commands for the four exchange-market methodologies."""
