"""What a refusal says of its cause reaches the error."""

import pytest

from eppfee_client import (
    AllocationToken,
    AuthenticationError,
    CommandError,
    FeeMismatch,
    Namestore,
    ObjectNotFound,
    ProtocolError,
)
from tests.support import DOMAIN, FEE, Scripted, connect, greeting, reply

pytestmark = pytest.mark.anyio


async def refusal(xml, call=lambda client: client.info("a.example"), opening=None):
    with Scripted(xml, opening) as server:
        async with connect(server) as client:
            with pytest.raises(CommandError) as raised:
                await call(client)
    return raised.value


async def test_both_results_show():
    second = '</result><result code="2005"><msg>Bad syntax</msg></result>'
    error = await refusal(reply(code=2306, message="Policy").replace("</result>", second))
    assert (error.code, error.reasons) == (2306, ("Bad syntax",))
    assert str(error) == "2306 Policy (2005 Bad syntax)"


@pytest.mark.parametrize(
    "where",
    [
        {"extension": '<ext xmlns="urn:v"><result><msg code="F1">{}</msg></result></ext>'},
        {"extension": '<problem xmlns="urn:v" why="{}"/>'},
        {"data": '<oorzaak xmlns="urn:v">{}</oorzaak>'},
        {"detail": '<value><xcp xmlns="urn:v">{}</xcp></value>'},
        {"detail": "<value>{}</value>"},
    ],
)
async def test_a_cause_is_found_wherever_it_stands_with_secrets_masked(where):
    parts = {key: xml.format("De code my-secret is te kort") for key, xml in where.items()}
    error = await refusal(
        reply(code=2306, **parts), lambda client: client.info("a.example", auth_code="my-secret")
    )
    assert error.reasons == ("De code ******** is te kort",)
    assert "De code ******** is te kort" in str(error)


async def test_echoed_values_and_a_vendors_code_show_but_are_no_reasons():
    error = await refusal(
        reply(
            extension='<ext xmlns="urn:v"><code>9041</code><authCode>hidden</authCode></ext>',
            code=2005,
            message="Syntax",
            detail=f'<value><registrant xmlns="{DOMAIN}">c 1</registrant></value>',
        )
    )
    assert str(error) == "2005 Syntax (registrant: c 1; code: 9041; authCode: ********)"
    assert error.reasons == ()


async def test_a_vendors_extra_does_not_hide_a_fee_mismatch():
    extra = '<namestoreExt xmlns="urn:v"><subProduct>dotCOM</subProduct></namestoreExt>'
    error = await refusal(
        reply(extension=extra, code=2004), lambda client: client.create("a.example", fee=5)
    )
    assert isinstance(error, FeeMismatch)


async def test_a_refused_login_explains_itself():
    cause = '<ext xmlns="urn:v"><msg>scripted-pw has expired</msg></ext>'
    server = Scripted("", login=lambda command: reply(extension=cause, code=2200))
    with server, pytest.raises(AuthenticationError, match=r"\*{8} has expired"):
        await connect(server).connect()


async def test_an_info_for_the_token_may_only_lack_one():
    error = await refusal(
        reply(code=2303), lambda client: client.info("a.example", extensions=[AllocationToken()])
    )
    assert isinstance(error, ObjectNotFound)
    assert "may exist, and only lack an allocation token" in str(error)
    assert "token" not in str(await refusal(reply(code=2303)))


async def test_a_host_refused_on_a_shared_server_says_to_name_the_product():
    opening = greeting(FEE, Namestore.namespace)
    name, refused = "ns1.example.org", reply(code=2306)
    error = await refusal(refused, lambda client: client.create_host(name), opening)
    assert 'Namestore("dotCOM")' in str(error)
    product = [Namestore("dotCOM")]
    error = await refusal(refused, lambda c: c.create_host(name, extensions=product), opening)
    assert "Namestore" not in str(error)


async def test_a_registrys_own_namespaces_are_named():
    own = greeting(FEE).replace("urn:ietf:params:xml:ns:epp-1.0", "http://nic.example/epp-2.1")
    with Scripted("", own) as server, pytest.raises(ProtocolError, match=r"nic\.example/epp-2.1"):
        await connect(server).connect()
    with Scripted(reply('<infData xmlns="http://nic.example/domain-2"/>')) as server:
        async with connect(server) as client:
            with pytest.raises(ProtocolError, match=r"answers in http://nic\.example/domain-2"):
                await client.info("a.example")
