"""The command line. Its commands and flags are those of `kopeck.arguments`, and each calls a public function."""
