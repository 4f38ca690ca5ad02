"""A local mirror of the publishers, with made-up values. It pages, encodes and refuses as they are reported to."""

import datetime as dt
import io
import json
import math
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from marketdata.base.days import date_of, day
from marketdata.calendars import production_calendar

TODAY = dt.date(2026, 10, 15)
TENORS = ["1W", "2W", "1M", "2M", "3M", "6M", "1Y", "2Y"]
LEVELS = {"KEYRATE": 14, "RUONIA": 13.8, "RUSFAR": 13.7, "RUSFAR3M": 14, "RUSFARCNY": 0.4, "SOFR": 3.6, "ESTR": 2.4}
LEVELS |= {"SARON": -0.04, "R01235": 83, "R01239": 97, "R01375": 11.7, "R01775": 104}


class Reply(NamedTuple):
    body: bytes = b""
    status: int = 200
    headers: tuple = ()


def business_days(first, last):
    days = production_calendar("RU").business_days
    dates = map(date_of, days[(days >= day(first)) & (days <= day(min(last, TODAY)))])
    return [each for each in dates if each.weekday() < 5]  # Foreign rates do not fix on Russia's working Saturdays.


def exchange_reply(block, columns, rows, start, page_size):
    cursor = {"columns": ["INDEX", "TOTAL", "PAGESIZE"], "data": [[start, len(rows), page_size]]}
    return json.dumps({block: {"columns": columns, "data": rows[start : start + page_size]}, f"{block}.cursor": cursor})


class Publishers:
    """`revised` overrides values by series and date. `faults` holds replies, or edits of them, to send next."""

    def __init__(self):
        self.url, self.requests, self.revised, self.faults = "", [], {}, []

    def value(self, name, date):
        wave = 0 if name == "KEYRATE" else 0.004 * LEVELS[name] * math.sin(date.toordinal() / 3)
        return self.revised.get((name, date), round(LEVELS[name] + wave, 4))

    def answer(self, path, query, body):
        self.requests.append((path, query, body))
        reply = self._data(path, query, body)
        reply = Reply(reply.encode() if isinstance(reply, str) else reply)
        fault = self.faults.pop(0) if self.faults else reply
        return Reply(fault(reply.body)) if callable(fault) else fault

    def _data(self, path, query, body):
        def between(first, last, form="%Y-%m-%d"):
            return business_days(*(dt.datetime.strptime(query[each], form).date() for each in (first, last)))

        if path == "/www.cbr.ru/dailyinfowebserv/dailyinfo.asmx":
            return self._bank_service(body)
        if path == "/www.cbr.ru/scripts/XML_dynamic.asp":
            return self._official_rates(query)
        if path == "/roisfix.ru/archive":
            return self._roisfix(between("date_from", "date_to", "%d-%m-%Y")[::-1])
        if path == "/markets.newyorkfed.org/api/rates/secured/sofr/search.json":
            dates = between("startDate", "endDate")[::-1]
            rows = [{"effectiveDate": str(d), "type": "SOFR", "percentRate": self.value("SOFR", d)} for d in dates]
            return json.dumps({"refRates": rows})
        if path == "/data-api.ecb.europa.eu/service/data/EST/B.EU000A2X2A25.WT":
            rows = [
                f"EST.B.EU000A2X2A25.WT,{d},{self.value('ESTR', d)}\r\n" for d in between("startPeriod", "endPeriod")
            ]
            return "\ufeffKEY,TIME_PERIOD,OBS_VALUE\r\n" * bool(rows) + "".join(rows)
        if path == "/www.six-group.com/exchanges/downloads/indexdata/hsrron.csv":
            dates = business_days(dt.date(2021, 1, 1), TODAY)[::-1]
            rows = [f"{d:%d.%m.%Y}; {self.value('SARON', d)}; 11074.4\n" for d in dates]
            return "ISIN;CH1;CH2\nSYMBOL;SARON;SAION\nNAME;Rate;Index\nDate;Close;Close\n" + "".join(rows)
        if found := re.fullmatch(r"/iss.moex.com/iss/history/engines/stock/markets/index/securities/(\w+).json", path):
            rows = [["MMIX", found[1], str(d), self.value(found[1], d)] for d in between("from", "till")]
            return exchange_reply("history", ["BOARDID", "SECID", "TRADEDATE", "CLOSE"], rows, int(query["start"]), 100)
        assert path == "/iss.moex.com/iss/rms/engines/currency/objects/marketrates.json", path
        rates = [("USD", 1, 16), ("USD", 2, 22), ("CNY", 1, 9), ("CNY", 2, 12)] * len(between("date", "date"))
        rows = [[query["date"], currency, "RUB", rate, level] for currency, level, rate in rates]
        columns = ["tradedate", "assetid1", "assetid2", "discount", "range"]
        return exchange_reply("marketrates", columns, rows, int(query["start"]), 3)

    def _bank_service(self, body):
        method, first, last = re.search(r"<(\w+)XML .*<fromDate>(.{10}).*<ToDate>(.{10})", body).groups()
        name, row = ("KEYRATE", "<KR><DT>{}</DT><Rate>{:.2f}</Rate></KR>")
        if method == "Ruonia":
            name, row = "RUONIA", "<ro><D0>{}</D0><ruo>{}</ruo></ro>"
        dates = business_days(dt.date.fromisoformat(first), dt.date.fromisoformat(last))
        rows = "".join(row.format(f"{each}T00:00:00+03:00", self.value(name, each)) for each in dates[::-1])
        return f'<?xml version="1.0" encoding="utf-8"?><Envelope><{method}>{rows}</{method}></Envelope>'

    def _official_rates(self, query):
        """A rate that is set on a business day is dated by the next calendar day."""
        code, next_day = query["VAL_NM_RQ"], dt.timedelta(1)
        first, last = (dt.datetime.strptime(query[each], "%d/%m/%Y").date() for each in ("date_req1", "date_req2"))
        rows = "".join(
            f'<Record Date="{each + next_day:%d.%m.%Y}" Id="{code}"><Nominal>1</Nominal>'
            f"<Value>{str(self.value(code, each)).replace('.', ',')}</Value></Record>"
            for each in business_days(first - next_day, last - next_day)
        )
        return f'<?xml version="1.0" encoding="windows-1251"?><ValCurs name="Курсы">{rows}</ValCurs>'.encode("cp1251")

    def _roisfix(self, dates):
        rows = [[f"{d:%d-%m-%Y}", *(self.value("RUONIA", d) - 0.1 * at for at in range(len(TENORS)))] for d in dates]
        workbook = io.BytesIO()
        table = pd.DataFrame([["АРХИВ ЗНАЧЕНИЙ ROISFIX", *[""] * len(TENORS)], ["Дата ставки", *TENORS], *rows])
        table.to_excel(workbook, header=False, index=False)
        return workbook.getvalue()


@contextmanager
def serving(tls=None):
    """The publishers on a loopback port. With an SSL context they speak HTTPS."""
    publishers = Publishers()

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            url, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            reply = publishers.answer(url.path, dict(parse_qsl(url.query)), body)
            self.send_response(reply.status)
            for name, value in ({"Content-Length": len(reply.body)} | dict(reply.headers)).items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(reply.body)

        do_GET = do_POST = answer  # noqa: N815

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls is not None:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        publishers.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield publishers
        finally:
            server.shutdown()
