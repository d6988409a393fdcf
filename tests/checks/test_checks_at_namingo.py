import csv
import logging
import re
import subprocess
import sys
from decimal import Decimal

import pytest

from eppfee_client import Client, TransportError
from tests.namingo import Namingo
from tests.support import connect, environment, names

pytestmark = pytest.mark.anyio

# The command line runs on asyncio. This puts another loop under it.
ON_LOOP = """
import functools, sys, anyio
from eppfee_client.cli import main
loop = sys.argv.pop(1)
options = {"uvloop": {"backend_options": {"use_uvloop": True}}, "trio": {"backend": "trio"}}
anyio.run = functools.partial(anyio.run, **options.get(loop, {}))
main()
"""


def prices(quotes):
    return {(price.net, price.currency) for quote in quotes.values() for price in quote.prices}


def currencies_asked(server):
    return re.findall("<fee:currency>(.*?)<", "".join(server.commands))


@pytest.mark.parametrize("funds", [True, False], ids=["balance query", "no balance query"])
async def test_fifty_names_are_priced_with_no_option_set(funds, caplog):
    with Namingo(funds=funds) as server, caplog.at_level(logging.INFO):
        async with Client(server.url, username="reg1", password="a-password") as client:
            quotes = await client.check(names(50, "test"))
            logins = len(server.logins)
            await client.check("plain.test")
            assert len(server.logins) <= logins + 1  # The last experiment may have cost one.
            logins = len(server.logins)
            await client.check("other.test")
    assert [quote.price("create").net for quote in quotes.values()] == [Decimal("10.00")] * 50
    assert prices(quotes) == {(Decimal("10.00"), "EUR")}
    assert len(server.logins) == logins
    assert ("USD" in currencies_asked(server)) != funds
    assert "the currency that checks must name is now EUR" in caplog.text


@pytest.mark.parametrize("loop", ["asyncio", "uvloop", "trio"])
@pytest.mark.slow
def test_the_command_line_prices_fifty_names(loop):
    with Namingo() as server:
        arguments = ["check", "--url", server.url, "--username", "reg1", "--format", "csv"]
        printed = subprocess.check_output(
            [sys.executable, "-c", ON_LOOP, loop, *arguments, *names(50, "test")],
            env=environment(EPPFEE_PASSWORD="a-password"),
            text=True,
        )
    rows = csv.DictReader(printed.splitlines())
    assert [(row["create"], row["currency"]) for row in rows] == [("10.00", "EUR")] * 50


@pytest.mark.parametrize("retry", [1, 5])
async def test_a_lone_name_is_priced_and_bought_within_a_limit(retry):
    with Namingo(replies={"<create>": "m05-create-fee-in-other-currency.0"}) as server:
        async with connect(server, retry=retry) as client:
            receipt = await client.create("jpy.test", max_fee=10)
    assert (receipt.net, receipt.currency, receipt.error) == (Decimal("10.00"), "EUR", None)


async def test_a_taken_name_that_passes_does_not_put_the_blame_on_the_others():
    with Namingo(taken=["name4.test"]) as server:
        async with connect(server) as client:
            await client.check("name4.test")
            quotes = await client.check(names(5, "test"))
    assert [len(quote.prices) for quote in quotes.values()] == [1, 1, 1, 1, 0]
    assert (quotes["name4.test"].error, quotes["name4.test"].reason) == (None, "In use")


async def test_a_receipt_tells_the_currency():
    replies = {"<create>": "m05-create-fee-in-other-currency.0"}
    with Namingo(funds=False, replies=replies) as server:
        async with connect(server) as client:
            await client.create("jpy.test")
            assert prices(await client.check("plain.test")) == {(Decimal("10.00"), "EUR")}
    assert set(currencies_asked(server)) == {"EUR"}


async def test_where_no_currency_works_the_error_says_to_set_one():
    with Namingo(funds=False, rates={"CHF": 1}) as server:
        async with connect(server) as client:
            with pytest.raises(TransportError, match="set currency="):
                await client.check("plain.test")
    assert len(server.commands) < 12


async def test_amounts_under_a_label_that_cannot_be_asked_for_are_never_trusted():
    with Namingo(funds=False, rates={"USD": Decimal("1.1")}) as server:
        async with connect(server) as client:
            with pytest.raises(TransportError, match="set currency="):
                await client.check("plain.test")


async def test_the_balance_comes_with_its_currency():
    with Namingo() as server:
        async with connect(server) as client:
            funds = await client.balance()
    assert (funds.balance, funds.currency) == (Decimal("91848.50"), "EUR")
