"""OTC margin, after NCC's risk methodology of 2020. docs/otc-methodology.md maps the clauses."""
