# The public names. `__init__.py` reads these lines, so each stands here alone.
from kopeck.api.backtest import backtest as backtest
from kopeck.api.book import Book as Book
from kopeck.api.book import load_book as load_book
from kopeck.api.check import check as check
from kopeck.api.convert import convert as convert
from kopeck.api.curves import curves as curves
from kopeck.api.daily import daily as daily
from kopeck.api.demo import demo as demo
from kopeck.api.estimate import estimate as estimate
from kopeck.api.explain import explain as explain
from kopeck.api.fetch import fetch as fetch
from kopeck.api.futures import futures as futures
from kopeck.api.load_market import Market as Market
from kopeck.api.load_market import load_market as load_market
from kopeck.api.margin import margin as margin
from kopeck.api.planning import forecast as forecast
from kopeck.api.planning import hedge as hedge
from kopeck.api.planning import stress as stress
from kopeck.api.planning import what_if as what_if
from kopeck.api.price import price as price
from kopeck.api.radius import radius as radius
from kopeck.api.reconcile import reconcile as reconcile
from kopeck.api.risk import risk as risk
from kopeck.api.single_limit import single_limit as single_limit
from kopeck.api.statement import statement as statement
from kopeck.api.stress_collateral import stress_collateral as stress_collateral
from kopeck.api.tickers import tickers as tickers
from kopeck.web.serve import serve as serve
from margin.otc.contract_terms import default_swap as default_swap
from margin.otc.contract_terms import within_price_limit as within_price_limit
from margin.otc.parameters import Parameters as Parameters
from marketdata.base.errors import InputError as InputError
from marketdata.base.notes import KopeckWarning as KopeckWarning
from marketdata.base.reading import Reading as Reading
from reports.result import Result as Result

__version__: str
