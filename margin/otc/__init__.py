"""OTC margin, after NCC's risk methodology of 2020. docs/reference/otc-methodology.md maps the clauses."""
