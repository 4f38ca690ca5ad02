"""Conventions and models as TOML, bootstrapped with QuantLib into immutable curves and smiles."""
