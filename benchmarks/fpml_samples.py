"""Made-up FpML documents and clearing reports, as text. Every name and figure in them is invented.

The two parties are `bank`, whose `partyId` is `BANK1`, and `house`.
"""

FPML = "http://www.fpml.org/FpML-5/confirmation"
TRADED, START, END = "2026-03-02", "2026-06-04", "2028-06-04"
PARTIES = '<party id="bank"><partyId>BANK1</partyId></party>\n<party id="house"><partyId>NCC</partyId></party>\n'


def tag(name: str, *content: object, **attributes: str) -> str:
    """An element. One that has children takes a line for each."""
    inner, opening = "".join(map(str, content)), "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{opening}>" + ("\n" if inner.startswith("<") else "") + f"{inner}</{name}>\n"


def tags(**texts: object) -> str:
    """Several elements, in order."""
    return "".join(tag(name, text) for name, text in texts.items())


def sides(first: str, roles: tuple[str, str] = ("payer", "receiver")) -> str:
    """The party that has the first role, and the other one."""
    second = "house" if first == "bank" else "bank"
    return tag(f"{roles[0]}PartyReference", href=first) + tag(f"{roles[1]}PartyReference", href=second)


def period(text: str) -> str:
    """`3M` as FpML writes it."""
    return tags(periodMultiplier=text[:-1], period=text[-1])


def adjustments(rule: str = "MODFOLLOWING", centres: str = "RUMO") -> str:
    """A business day convention and its centres."""
    listed = "".join(tag("businessCenter", each) for each in centres.split())
    return tags(businessDayConvention=rule, businessCenters=listed)


def money(name: str, currency: str, amount: object) -> str:
    """An amount in a currency."""
    return tag(name, tags(currency=currency, amount=amount))


def payment(name: str, payer: str, amount: object, date: str, currency: str = "RUB") -> str:
    """A fee or a premium."""
    return tag(
        name, sides(payer), money("paymentAmount", currency, amount), tag("paymentDate", tags(adjustedDate=date))
    )


def steps(first: object, later: dict[str, object] | None = None) -> str:
    """The content of a schedule."""
    listed = (tag("step", tags(stepDate=date, stepValue=value)) for date, value in (later or {}).items())
    return tag("initialValue", first) + "".join(listed)


def fixed(rate: object = 0.14, later: dict[str, object] | None = None) -> str:
    """A fixed rate."""
    return tag("fixedRateSchedule", steps(rate, later))


def floating(index: str = "RUB-RUONIA-OIS-COMPOUND", more: str = "", tenor: str = "") -> str:
    """A floating rate."""
    return tag(
        "floatingRateCalculation", tag("floatingRateIndex", index), tenor and tags(indexTenor=period(tenor)), more
    )


def resets(every: str, relative_to: str = "End", lag: int = 0, centres: str = "RUMO", more: str = "") -> str:
    """The reset dates of a floating leg."""
    fixing = period(f"{-lag}D") + tag("dayType", "Business") + adjustments("PRECEDING", centres)
    dates = tags(resetRelativeTo=f"CalculationPeriod{relative_to}Date", fixingDates=fixing)
    return tag("resetDates", dates, more, tags(resetFrequency=period(every), resetDatesAdjustments=adjustments()))


def stream(
    payer: str,
    rate: str,
    every: str = "1Y",
    *,
    start: str = START,
    end: str = END,
    notional: str = steps(10**9),
    currency: str = "RUB",
    basis: str = "ACT/ACT.ISDA",
    lag: int = 0,
    rolled: str = adjustments(),
    stubs: str = "",
    roll: str = "",
    more: str = "",
    name: str = "swapStream",
) -> str:
    """One leg. `stubs` goes among its dates, and `more` at its end."""
    dates = tags(
        effectiveDate=tags(unadjustedDate=start, dateAdjustments=rolled),
        terminationDate=tags(unadjustedDate=end, dateAdjustments=rolled),
        calculationPeriodDatesAdjustments=rolled,
    )
    frequency = tags(calculationPeriodFrequency=period(every) + tag("rollConvention", roll or int(end[-2:])))
    paid = tags(paymentFrequency=period(every), payRelativeTo="CalculationPeriodEndDate")
    paid += tags(paymentDaysOffset=period(f"{lag}D") + tag("dayType", "Business")) if lag else ""
    size = tags(notionalSchedule=tag("notionalStepSchedule", notional, tag("currency", currency)))
    parts = tags(
        calculationPeriodDates=dates + stubs + frequency,
        paymentDates=paid + tags(paymentDatesAdjustments=rolled),
        calculationPeriodAmount=tag("calculation", size, rate, tag("dayCountFraction", basis)),
    )
    return tag(name, sides(payer), parts, more)


def ois(
    rate: str = fixed(), fixed_more: str = "", float_more: str = resets("1Y"), more: str = "", **both: object
) -> str:
    """The bank pays a fixed rate against RUONIA. `both` holds the terms of both streams."""
    legs = stream("bank", rate, more=fixed_more, **both), stream("house", floating(), more=float_more, **both)
    return tag("swap", *legs, more)


def exchange(buyer: str, dollars: float, rate: float, date: str) -> str:
    """The content of an exchange of dollars for roubles."""
    seller = "house" if buyer == "bank" else "bank"
    pair = tags(currency1="USD", currency2="RUB", quoteBasis="Currency2PerCurrency1")
    return tags(
        exchangedCurrency1=sides(seller) + money("paymentAmount", "USD", dollars),
        exchangedCurrency2=sides(buyer) + money("paymentAmount", "RUB", f"{dollars * rate:.2f}"),
        valueDate=date,
        exchangeRate=tags(quotedCurrencyPair=pair, rate=rate),
    )


def trade(number: object, product: str, more: str = "", name: str = "trade", traded: str = TRADED) -> str:
    """A trade, with the bank's id for it."""
    identifier = tags(partyTradeIdentifier=tag("partyReference", href="bank") + tag("tradeId", number))
    return tag(name, tag("tradeHeader", identifier, tag("tradeDate", traded)), product, more)


def event(kind: str, listed: str, date: str, more: str = "") -> str:
    """An amendment or a termination of a listed trade."""
    return tag(kind, listed, tags(agreementDate=date, effectiveDate=date), more)


def document(*content: str, root: str = "dataDocument") -> str:
    """A whole FpML document."""
    return '<?xml version="1.0" encoding="utf-8"?>\n' + tag(root, *content, PARTIES, xmlns=FPML, fpmlVersion="5-12")


def extension(npvs: dict[str, float], account: str = "00001", sign: int = 1, csa: str = "RUB") -> str:
    """A report's part of a trade. Each change of the bank's NPV is paid on the next listed date."""
    points, dates = [], [*npvs, "2026-03-31"]
    for at, (date, npv) in enumerate(npvs.items()):
        change = npv - (npvs[dates[at - 1]] if at else 0)
        paid = payment("npvPayment", "house" if change > 0 else "bank", f"{abs(change):.2f}", dates[at + 1])
        value = tags(npvCurrency="RUB", npvAmount=f"{sign * npv:.2f}")
        points.append(tag("npvPoint", tags(npvDate=date, npvValue=value), paid))
    return tag("moexSpfiExt", tags(tradeInfo=tags(settlementCode=account, csa=csa), npv="".join(points)))


def margin_account(balances: dict[str, tuple[float, float, float]], requirement: float, account: str = "00001") -> str:
    """A settlement code. Each asset has its balance before clearing, its payments, and its value in roubles."""
    rows, total = [], sum(value for *_, value in balances.values())
    for asset, (before, moved, value) in balances.items():
        held = {"balanceStartDay": before, "balanceBeforeClearing": before, "payments": moved}
        amounts = (
            tag(name, tags(asset=asset, amount=each))
            for name, each in (held | {"balanceAfterClearing": before + moved}).items()
        )
        rows.append(tag("balance", *amounts, money("estimateAmount", "RUB", value)))
    totals = {"estimateAmountSumm": total, "initialMarginMin": requirement}
    totals |= {"estimateAmountAvailable": total - requirement, "estimateAmountBalance": total}
    figures = (money(name, "RUB", amount) for name, amount in totals.items())
    return tag("settlementCode", tag("settlementCodeId", account), *rows, *figures)


def report(date: str, trades: str, accounts: str = "", more: str = "", session: int = 2) -> str:
    """A whole clearing report. For short, all of it is in the report's own namespace."""
    stamp = f"{date}T{10 + session}:00:00+03:00"
    header = tags(sentBy="NCC", sendTo="BANK1", clearingDate=date, creationTimestamp=stamp, clearingSessionNo=session)
    parts = tags(header=header, fpml=trades + PARTIES, initialMargin=accounts)
    return tag("moexSpfiReport", parts, more, xmlns="http://www.moex.com/spfi-1")
