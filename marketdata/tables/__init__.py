"""The one reader that every table goes through: any file form in, typed and checked columns out."""
