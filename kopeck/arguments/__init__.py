"""The one declaration of each argument. The command line, the desk file and the HTTP schema are derived from it."""
