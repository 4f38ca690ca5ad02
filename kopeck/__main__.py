"""`python -m kopeck` is the `kopeck` program."""

from kopeck.cli.app import main

if __name__ == "__main__":
    main()
