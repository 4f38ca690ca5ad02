"""Time `kopeck convert` on a made-up clearing report of many swaps: `python -m benchmarks.clearing_report [SWAPS]`."""

import datetime as dt
import sys
import tempfile
from pathlib import Path

from benchmarks import fpml_samples as made_up
from benchmarks.measure import machine, run_python

SWAPS, MOST_SECONDS, MOST_MEBIBYTES = 50_000, 60, 1024
_READ = "import sys, kopeck; assert len(kopeck.convert(sys.argv[1]).trades) == int(sys.argv[2])"


def write_report(path: Path, swaps: int) -> None:
    """Write a report of RUONIA and key-rate swaps, which start on 700 different days and run for 1 to 10 years."""
    accounts = made_up.margin_account({"RUB": (1e9, 0, 1e9)}, 5e8)
    before, after = made_up.report("2026-03-03", "TRADES", accounts).split("TRADES")
    key_rate = made_up.floating("RUB-CBR-KEY-RATE", made_up.tag("averagingMethod", "Weighted"))
    with path.open("w") as file:
        file.write(before)
        for number in range(swaps):
            start = dt.date(2024, 3, 4) + dt.timedelta(number % 700)
            terms = {"start": str(start), "end": str(start.replace(year=2027 + number % 8))}
            terms |= {"notional": made_up.steps(10**8 + number)}
            rate, every, resets = (made_up.floating(), "1Y", "1Y") if number % 2 else (key_rate, "3M", "1D")
            fixed = made_up.stream("bank", made_up.fixed(f"0.{140_000 + number}"), **terms)
            floating = made_up.stream("house", rate, every, more=made_up.resets(resets), **terms)
            npvs = made_up.extension({"2026-03-02": number, "2026-03-03": 2 * number})
            file.write(made_up.trade(number, made_up.tag("swap", fixed, floating), npvs, traded="2024-03-01"))
        file.write(after)


def main(swaps: int) -> None:
    """Print the time and the peak memory of a whole process."""
    with tempfile.TemporaryDirectory() as folder:
        write_report(path := Path(folder, "report.xml"), swaps)
        run, size = run_python("-W", "ignore", "-c", _READ, path, swaps), path.stat().st_size / 2**20
    print(f"{machine()}\n{swaps:,} made-up swaps, {size:,.0f} MiB: {run.seconds:.1f} s, {run.mebibytes:,.0f} MiB")
    print(f"The target for {SWAPS:,} swaps is {MOST_SECONDS} s and {MOST_MEBIBYTES:,} MiB.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else SWAPS)
