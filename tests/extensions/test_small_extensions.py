import warnings

import pytest

from eppfee_client import DomainInfo, DsRecord, SecDns
from tests.support import connect, sent

pytestmark = pytest.mark.anyio


@pytest.mark.epp_sandbox(extensions=["namestore"])
async def test_the_product_of_a_name_domain_is_name(epp_sandbox):
    async with connect(epp_sandbox) as client:
        await client.check("plain.name")
    assert b"subProduct>name<" in sent(epp_sandbox, "check")[0].xml


async def test_a_digest_of_the_wrong_length_is_sent_with_a_warning(epp_sandbox):
    with pytest.warns(UserWarning, match="type 2 has 64 hexadecimal digits") as caught:
        record = DsRecord(1, 13, 2, "AB" * 20)
    assert caught[0].filename == __file__
    async with connect(epp_sandbox) as client:
        await client.create("plain.example", extensions=[SecDns([record])])
        response = await client.execute(DomainInfo("plain.example"))
    with warnings.catch_warnings(action="error"):
        assert response.extension(SecDns).records == (record,)


@pytest.mark.parametrize(("digest_type", "octets"), [(1, 20), (2, 32), (4, 48), (200, 3)])
def test_a_digest_of_the_right_length_or_an_unknown_type_gives_no_warning(digest_type, octets):
    with warnings.catch_warnings(action="error"):
        assert DsRecord(1, 13, digest_type, "ab" * octets).digest == "AB" * octets
