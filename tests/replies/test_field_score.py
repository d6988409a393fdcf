"""The replies from other projects' tests, scored by the script beside them."""

import json
import subprocess
import sys
from collections import Counter

import pytest
from lxml import etree

from tests.shared import shared


def is_excused(row):
    """Where the script's expectation is not what the frame means, or we never declare its kind."""
    frame = etree.parse(shared("field/replies") / row["file"])
    return {
        # A restore that awaits its report is pending, though its code is 1000.
        "receipt.pending": frame.xpath("//*[local-name()='rgpStatus'][@s='pendingRestore']"),
        # It is about a transaction, and names no object.
        "pending_result.name": frame.xpath("//*[local-name()='paTRID'][@paResult]"),
        "DNSSEC data read as none": frame.xpath(
            "//*[local-name()='dsData'][not(contains(namespace-uri(), 'secDNS-1.1'))]"
        ),
    }.get(row["failure"])


@pytest.mark.slow
def test_the_field_replies_are_read_right(tmp_path):
    script, replies, scores = shared("field/score.py"), shared("field/replies"), tmp_path / "s.json"
    subprocess.run([sys.executable, script, replies, "--json", scores], check=True)
    rows = json.loads(scores.read_text())
    verdicts = Counter(row["verdict"] for row in rows)
    assert verdicts["right"] >= 725
    assert verdicts["raw_only"] <= 6
    assert verdicts["crashed"] == 0
    assert [row["file"] for row in rows if row["verdict"] == "wrong" and not is_excused(row)] == []
    refused = [row["findings"][0] for row in rows if row["verdict"] == "refused"]
    assert all("namespace" in kind and "://" in text for _, kind, text in refused)
