import bz2
import contextlib
import gzip
import io
import tempfile
import zipfile
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eppfee_client import lists
from eppfee_client.models.errors import ListError
from tests.lists.helpers import GOLD, HEADER, UNAVAILABLE_HEADER, file, workbook, zipped

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

labels = st.from_regex(r"[a-w0-9]{1,12}(-[a-z]{1,5})?", fullmatch=True) | st.sampled_from(
    ["bücher", "straße", "中国", "fqdn", "name", "total", "nan", "1e3"]
)
tlds = st.sampled_from(["example", "test", "xn--p1ai"])
fees = st.integers(0, 10**30).map(lambda cents: Decimal(f"{cents}E-2"))
classes = st.from_regex(r"[A-Za-z0-9-]{0,8}", fullmatch=True) | st.sampled_from(["USD", "1", "-"])
entries = st.builds(lists.PremiumEntry, classes, fees, fees, fees)
statuses = st.sampled_from([status for status in lists.Status if status.standard])


@pytest.mark.slow
@seeded
@given(
    st.dictionaries(labels, entries, max_size=6),
    tlds,
    st.dates(),
    st.integers(0, 999),
    st.sampled_from([None, "gz", "bz2", "zip"]),
)
def test_a_written_premium_list_is_valid_and_reads_back_equal(rows, tld, date, version, compress):
    rows = {f"{label}.{tld}": entry for label, entry in rows.items()}
    written = lists.PremiumList(rows, tld=tld, currency="JPY", date=date, version=version)
    with tempfile.TemporaryDirectory() as folder:
        path = lists.write_premium_list(written, folder, compress=compress)
        read = lists.read_premium_list(path, strict=True)
    assert list(read.items()) == list(written.items())
    assert (read.tld, read.currency, read.date, read.version) == (tld, "JPY", date, version)


@seeded
@given(st.dictionaries(st.tuples(labels, tlds).map(".".join), statuses, max_size=6), st.datetimes())
def test_a_written_unavailable_list_is_valid_and_reads_back_equal(rows, moment):
    written = lists.UnavailableList(rows, date=moment.replace(microsecond=0))
    with tempfile.TemporaryDirectory() as folder:
        path = lists.write_unavailable_list(written, folder)
        read = lists.read_unavailable_list(path, strict=True)
    assert (list(read.items()), read.created) == (list(written.items()), written.created)


def read_every_way(data):
    for read in (
        lists.read_premium_list,
        lambda source: lists.read_premium_list(source, tld="example"),
        lambda source: lists.read_unavailable_list(source, tld="example"),
        lambda source: lists.read_names(source, tlds=["example"]),
        lists.read_names,
        lists.validate_premium_list,
        lists.validate_unavailable_list,
    ):
        with contextlib.suppress(ListError):
            list(read(file(data)))


def mutated(samples):
    def apply(data, edits):
        for at, length, new in edits:
            at %= len(data) + 1
            data = data[:at] + new + data[at + length :]
        return data

    edit = st.tuples(st.integers(0, 9999), st.integers(0, 3), st.binary(max_size=3))
    return st.builds(apply, st.sampled_from(samples), st.lists(edit, max_size=3))


CLEAN = (HEADER + GOLD).encode()
BOOK = workbook(Sheet=[["domain", "price"], ["gold.example", 1250.5]])
SHEET = "xl/worksheets/sheet1.xml"
with zipfile.ZipFile(io.BytesIO(BOOK)) as book:
    PARTS = {name: book.read(name) for name in book.namelist()}
SAMPLES = [
    CLEAN,
    CLEAN.decode().encode("utf-16"),
    (UNAVAILABLE_HEADER + "example,nic.example,REGISTERED\r\n").encode(),
    gzip.compress(CLEAN, mtime=0),
    bz2.compress(CLEAN),
    zipped({"list.csv": CLEAN}),
    BOOK,
]
CELLS = (
    'domain|name|tld|price|renew|type|currency|status|effective|tier|a.example|b|ü|.example|"|#|\0|'
    "5|1,250|9.50|-1|USD|€|create|2020-01-01|2999-01-01|0000-00-00|sep=;|TLD: x|Currency: $| |"
)
rows_of_cells = st.lists(st.lists(st.sampled_from(CELLS.split("|")), max_size=5), max_size=5)
tables = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)).encode(),
    rows_of_cells,
    st.sampled_from(",;\t"),
)
workbooks = mutated([PARTS[SHEET]]).map(lambda sheet: zipped(PARTS | {SHEET: sheet}))


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(st.binary(max_size=40) | mutated(SAMPLES) | tables | workbooks)
def test_any_bytes_give_a_result_or_a_list_error(data):
    read_every_way(data)
