"""Questions about a book: what-if, hedge, stress, forecast and limits. Each derives other books and compares them."""
