"""What products are defined with: the cells of a trades table, legs, a parsed ticket, and the product record."""
