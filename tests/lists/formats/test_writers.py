from decimal import Decimal

import pytest

from eppfee_client.lists import (
    PremiumEntry,
    PremiumList,
    UnavailableList,
    write_premium_list,
    write_unavailable_list,
)
from eppfee_client.models.errors import InvalidArgument, ListError

ENTRY = PremiumEntry("tier-1", Decimal("1E+3"), Decimal("9.500"), Decimal(0))


def listing(entries, currency="usd"):
    return PremiumList(entries, currency=currency, date="2026-01-31")


def test_a_premium_list_is_written_exactly(tmp_path):
    path = write_premium_list(listing({"Bücher.example": ENTRY}), tmp_path)
    assert path == tmp_path / "example-USD-2026-01-31-1.CSV"
    assert path.read_bytes() == (
        b"fqdn,class,reg_fee,renewal_fee,restore_fee\r\n"
        b"xn--bcher-kva.example,tier-1,1000.00,9.50,0.00\r\n"
    )


def test_an_unavailable_list_is_written_exactly_and_named_in_utc(tmp_path):
    statuses = {"a.example": "registered", "b.test": "POLICY RESERVED"}
    path = write_unavailable_list(UnavailableList(statuses, date="2026-02-01T01:00+02"), tmp_path)
    assert path.name == "unavailablenames-2026-01-31T230000.csv"
    assert path.read_bytes() == (
        b"TLD,Domain Name,Status\r\nexample,a.example,REGISTERED\r\ntest,b.test,POLICY RESERVED\r\n"
    )


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (PremiumEntry("a", Decimal("1.005"), 1, 1), "1.005 cannot be written with two decimals"),
        (PremiumEntry("a", 1, None, 1), "b.example has no renew fee"),
        (PremiumEntry("a,b", 1, 1, 1), "may hold only letters, digits and hyphens"),
    ],
)
def test_a_failed_write_leaves_the_old_file_alone(tmp_path, entry, message):
    path = write_premium_list(listing({"a.example": ENTRY}), tmp_path)
    before = path.read_bytes()
    with pytest.raises(ListError, match=message):
        write_premium_list(listing({"b.example": entry}), tmp_path, overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_file_is_replaced_only_on_request(tmp_path):
    write_premium_list(listing({"a.example": ENTRY}), tmp_path)
    with pytest.raises(ListError, match="it exists already"):
        write_premium_list(listing({"b.example": ENTRY}), tmp_path)
    path = write_premium_list(listing({"b.example": ENTRY}), tmp_path, overwrite=True)
    assert b"b.example" in path.read_bytes()


def test_what_the_formats_cannot_name_or_hold_is_refused(tmp_path):
    with pytest.raises(ListError, match="needs the list's TLD and currency"):
        write_premium_list(listing({"a.example": ENTRY, "a.test": ENTRY}, None), tmp_path)
    with pytest.raises(ListError, match=r"top-level domains, which co\.uk is not"):
        write_premium_list(listing({"a.co.uk": ENTRY}), tmp_path)
    with pytest.raises(ListError, match="the status 'DROP' is not one of"):
        write_unavailable_list(UnavailableList({"a.test": "DROP"}, date="2026-01-31"), tmp_path)


@pytest.mark.parametrize("fee", [1.5, Decimal(-1), Decimal("NaN")])
def test_a_list_holds_only_exact_fees(fee):
    with pytest.raises(InvalidArgument):
        listing({"a.example": PremiumEntry(create=fee)})
