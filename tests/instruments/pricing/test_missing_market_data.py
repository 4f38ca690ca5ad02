"""When quotes are missing, the refusal names the trades that need them."""

import kopeck
from tests.cases import MOEX, ois, trades
from tests.messages import problems_of


def test_a_missing_curve_names_its_trades_unless_they_are_all():
    dollars = ois(id="D", index="SOFR", rate=4, pool="USD")
    named = problems_of(kopeck.price, trades(ois(), dollars), MOEX / "market")[0].fields["_whole"].fields
    assert (list(named["trades"]), list(named["pools"])) == (["D"], ["USD"])
    assert all("(pool USD)" not in str(each) for each in problems_of(kopeck.price, trades(dollars), MOEX / "market"))
