import gzip
import pickle

import pytest

from eppfee_client.lists import InvalidList, validate_premium_list, validate_unavailable_list
from tests.lists.helpers import (
    GOLD,
    HEADER,
    PREMIUM_NAME,
    UNAVAILABLE_HEADER,
    UNAVAILABLE_NAME,
    file,
    premiums,
    unavailable,
    workbook,
    zipped,
)

NIC = "example,nic.example,REGISTERED\r\n"


def premium_faults(content, name=PREMIUM_NAME):
    return [str(fault) for fault in validate_premium_list(file(content, name))]


def unavailable_faults(content, name=UNAVAILABLE_NAME):
    return [str(fault) for fault in validate_unavailable_list(file(content, name))]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (HEADER + GOLD, PREMIUM_NAME),
        (GOLD.strip(), PREMIUM_NAME),
        ("gold.example,1,1250.00,9.00,4.00\r\n", PREMIUM_NAME),
        ('fqdn,reg_fee,renewal_fee,restore_fee\r\n"a.example",1250.00,9.00,4.00\r\n', None),
        ("a.xn--p1ai,,1250.00,9.00,4.00\r\n", "xn--p1ai-RUB-2026-01-31-0.CSV"),
        (gzip.compress(GOLD.encode(), mtime=0), f"{PREMIUM_NAME}.gz"),
    ],
)
def test_conforming_premium_lists_are_read_strictly(content, name):
    assert [entry.create for entry in premiums(content, name, strict=True).values()] == [1250]


def test_every_fault_of_a_premium_list_is_reported_with_its_line():
    rows = [
        "\ufeff" + HEADER,
        GOLD,
        "Gold.example,tier 1,$5.00,5.0,5.000\r\n",
        "a.test,,1.00,1.00,1.00\n",
        "\r\n",
        "ü.example,,1.00,1.00,1.00\r\n",
        "b.example;;1.00;1.00;1.00\r\n",
        "gold.example,tier-1,1.00,900.00,40.00\r\n",
    ]
    assert premium_faults("".join(rows)) == [
        "line 1: the file starts with a byte-order mark",
        "line 3: fqdn 'Gold.example' must be a lower-case A-label, a dot and a TLD",
        "line 3: class 'tier 1' may hold only letters, digits and hyphens",
        "line 3: reg_fee '$5.00' must be digits with two decimals",
        "line 3: renewal_fee '5.0' must be digits with two decimals",
        "line 3: restore_fee '5.000' must be digits with two decimals",
        "line 4: the line must end with CRLF",
        "line 4: a.test is not under the TLD example",
        "line 5: the line is empty",
        "line 6: the line has bytes outside US-ASCII",
        "line 6: fqdn 'ü.example' must be a lower-case A-label, a dot and a TLD",
        "line 7: the row must have 5 fields separated by commas, and has 1",
        "line 8: gold.example is also on line 2, with other values",
    ]


@pytest.mark.parametrize(
    "name",
    [
        "example-usd-2026-01-31-1.CSV",
        "example-USD-2026-01-31-1.csv",
        "example-USD-2026-02-30-1.CSV",
        "example-ABC-2026-01-31-1.CSV",
        "example-USD-2026-01-31-1.CSV.gz",
    ],
)
def test_a_premium_file_name_is_held_to_the_letter(name):
    assert premium_faults(GOLD, name) == [
        "the file name must have the form TLD-CURRENCY-YYYY-MM-DD-Z.CSV"
    ]


def test_packaging_is_held_to_the_letter():
    assert premium_faults(zipped({"list.csv": GOLD}), f"{PREMIUM_NAME}.zip") == [
        "the file in the archive must be named example-USD-2026-01-31-1.CSV"
    ]
    assert premium_faults(workbook(Sheet=[["a"]])) == ["the file must be CSV, not a workbook"]
    assert premium_faults("") == ["the file is empty"]


def test_every_fault_of_an_unavailable_list_is_reported_with_its_line():
    rows = "tld,name,status\r\n" + NIC + ".example,nic,Drop\r\ntest,a.test,REGISTERED\r\n"
    assert unavailable_faults(rows + "example,nic.example,POLICY RESERVED\r\n") == [
        "line 1: the first row must be TLD,Domain Name,Status",
        "line 3: TLD '.example' must be an A-label, with no dot before it",
        "line 3: name 'nic' must be in A-labels, with its TLD",
        "line 3: status 'Drop' must be one of REGISTERED, REGISTRY RESERVED, POLICY RESERVED, "
        "IDN VARIANT RESERVED",
        "line 4: TLD test is not the file name's, example",
        "line 5: nic.example is also on line 2, with other values",
    ]


def test_the_file_name_without_a_tld_is_for_several_tlds():
    name, text = "unavailablenames-2026-01-31T120000.csv", UNAVAILABLE_HEADER + NIC
    assert len(unavailable(text + "test,a.test,REGISTERED\r\n", name, strict=True)) == 2
    assert unavailable_faults(text, name) == [
        "all names are under example, so the file name must start with it"
    ]


def test_a_strict_read_raises_with_all_faults():
    with pytest.raises(InvalidList) as caught:
        premiums((HEADER + GOLD * 11).replace("\r", ""), PREMIUM_NAME, strict=True)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.line, error.count, error.faults[-1].line) == (1, 12, 12)
    assert str(error).startswith(f"{PREMIUM_NAME}, line 1: the line must end with CRLF; line 2: ")
    assert str(error).endswith("; and 2 more")
