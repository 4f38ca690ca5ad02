"""`python -m reports.locale [--update]`: list what the catalogues lack or no longer need."""

import argparse
import sys
from itertools import product

from reports.locale.catalogues import AREAS, FOLDER, catalogue_faults, updated_catalogue, write_catalogue


def main() -> None:
    """Exit with 1 if any catalogue has a fault."""
    parser = argparse.ArgumentParser("python -m reports.locale", description="List missing and unused translations.")
    parser.add_argument("--update", action="store_true", help="add blank entries for new texts, and remove unused ones")
    update, faults = parser.parse_args().update, []
    for area, lang in product(AREAS, sorted(path.name for path in FOLDER.glob("??"))):
        if update:
            write_catalogue(updated_catalogue(area, lang), area, lang)
        faults += catalogue_faults(area, lang)
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
