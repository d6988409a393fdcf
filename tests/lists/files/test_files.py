"""Encodings, archives and limits, which all readers share."""

import bz2
import gzip
import io

import pytest

from eppfee_client.lists import read_premium_list
from eppfee_client.models.errors import InvalidArgument, ListError
from tests.lists.helpers import GOLD, HEADER, PREMIUM_NAME, premiums, workbook, zipped

CLEAN = (HEADER + GOLD).encode()
PACKERS = {"gz": gzip.compress, "bz2": bz2.compress, "zip": lambda data: zipped({"a.csv": data})}


class Trickle(io.RawIOBase):
    def __init__(self, data):
        self.data = io.BytesIO(data)

    def read(self, size):
        return self.data.read(min(size, 1))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_usual_encodings_are_found_however_the_bytes_arrive(encoding):
    data = "domain,price\r\ngröße.example,5 €\r\nbad,1\r\n".encode(encoding)
    with pytest.raises(ListError, match="line 3: 'bad' has no TLD"):
        read_premium_list(Trickle(data))
    found = premiums("domain,price\r\ngröße.example,5 €\r\n".encode(encoding))
    assert (list(found), found.currency) == (["xn--gre-6ka8i.example"], "EUR")


@pytest.mark.parametrize(
    ("label", "encoding", "a_label"),
    [("рф", "cp1251", "xn--p1ai"), ("中国", "gbk", "xn--fiqs8s"), ("コム", "cp932", "xn--tckwe")],
)
def test_another_code_page_is_never_guessed(label, encoding, a_label):
    data = f"a.example,5\n{label}.example,5\n".encode(encoding)
    with pytest.raises(ListError, match=r"line 2: .* give its encoding"):
        premiums(data)
    assert list(premiums(data, encoding=encoding)) == ["a.example", f"{a_label}.example"]


def test_bytes_that_break_the_given_encoding_are_refused():
    with pytest.raises(ListError, match="line 2: this is not valid utf-8"):
        premiums(b"a.example,5\nb\xfccher.example,5\n", encoding="utf-8")
    with pytest.raises(InvalidArgument, match="unknown encoding 'hex'"):
        premiums(CLEAN, encoding="hex")


def test_a_text_file_object_is_read_and_left_open():
    stream = io.StringIO("bücher.example,5\n")
    assert list(read_premium_list(stream)) == ["xn--bcher-kva.example"]
    assert not stream.closed


@pytest.mark.parametrize("kind", PACKERS)
def test_archives_are_known_by_their_content(kind):
    assert list(read_premium_list(Trickle(PACKERS[kind](CLEAN)))) == ["gold.example"]


@pytest.mark.parametrize("kind", PACKERS)
def test_a_truncated_archive_is_refused(kind):
    with pytest.raises(ListError, match=f"the {kind} archive is truncated or damaged"):
        premiums(PACKERS[kind](CLEAN)[:-5])


@pytest.mark.parametrize("kind", PACKERS)
def test_an_archive_that_expands_too_far_is_refused(kind):
    with pytest.raises(ListError, match="expands past the limit of 500 times its size"):
        premiums(PACKERS[kind](b"\n" * 9 * 2**20))
    with pytest.raises(ListError, match="expands past the limit of 1,000 bytes"):
        premiums(PACKERS[kind](CLEAN * 100), max_bytes=1000)


def test_a_workbook_that_expands_too_far_is_refused():
    with pytest.raises(ListError, match="expands past the limit of 10,000 bytes"):
        premiums(workbook(Sheet=[["a.example", 5]]), max_bytes=10_000)


def test_the_file_in_a_zip_names_the_list():
    members = {f"lists/{PREMIUM_NAME}": CLEAN, "__MACOSX/._a": "", "README.txt": "Hello"}
    assert premiums(zipped(members), "download.zip").currency == "USD"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "must hold one list, and this holds: a.csv, b"),
        (zipped({"[Content_Types].xml": "<"}), "not a readable xlsx workbook"),
        (gzip.compress(gzip.compress(gzip.compress(CLEAN))), "nested more than 2 deep"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "this is an .xls or password-protected workbook"),
        (b"%PDF-1.7\n", "this is a PDF"),
        (CLEAN + b"a" * 200_000, "line 3: the line is longer than 100,000 characters"),
        (CLEAN + b"a.example,t," + b"9" * 60 + b",1,1\n", "line 3: .* longer than an amount"),
    ],
    ids=["two files", "broken xlsx", "nested", "xls", "pdf", "long line", "long amount"],
)
def test_what_cannot_be_a_list_is_refused_by_name(data, message):
    with pytest.raises(ListError, match=message):
        premiums(data)


def test_plain_text_past_the_limit_is_refused():
    with pytest.raises(ListError, match="larger than the limit of 50 bytes"):
        premiums(CLEAN, max_bytes=50)


def test_an_error_names_the_file_and_the_line(tmp_path):
    path = tmp_path / "list.csv"
    with pytest.raises(ListError, match=r"list\.csv: cannot be read: No such file"):
        read_premium_list(path)
    path.write_bytes(CLEAN + GOLD.encode() * 5000 + b"a.example,t,x,1,1\r\n")
    with pytest.raises(ListError) as caught:
        read_premium_list(path)
    error = caught.value
    assert (error.source, error.line, error.cause) == (str(path), 5003, "'x' is not an amount")
