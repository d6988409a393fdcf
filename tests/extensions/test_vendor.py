import json
import pickle
from dataclasses import asdict
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import eppfee_client as epp
from eppfee_client import CommandError, InvalidArgument, VendorExtension, parse_response
from tests.shared import ROOT, shared
from tests.support import DOMAIN, Scripted, connect, greeting, reply
from tests.test_docs import blocks

URI = "urn:example:own-1.0"
CONTACT, HOST = (f"urn:ietf:params:xml:ns:{kind}-1.0" for kind in ("contact", "host"))


def written(*extensions):
    xml = epp.DomainInfo("a.example").with_extension(*extensions).to_xml()
    return list(etree.fromstring(xml).find(".//{*}command/{*}extension"))


def as_text(*extensions):
    return "".join(etree.tostring(each, encoding="unicode") for each in written(*extensions))


def test_order_repeats_attributes_and_several_roots_are_written():
    data = {
        "z": {"b": ["1", {"@type": "x", "#text": "<2>&"}], "a": None, "none": []},
        "y": {"@on": True, "n": 3, "amount": Decimal("1E+2"), "day": date(2030, 1, 2)},
    }
    declaration = f' xmlns:own="{URI}" xmlns="urn:ietf:params:xml:ns:epp-1.0"'
    assert as_text(VendorExtension(URI, data)).replace(declaration, "") == (
        '<own:z><own:b>1</own:b><own:b type="x">&lt;2&gt;&amp;</own:b><own:a/></own:z>'
        '<own:y on="true"><own:n>3</own:n><own:amount>100</own:amount>'
        "<own:day>2030-01-02</own:day></own:y>"
    )


texts = st.text("a<>&\"']é0", min_size=1, max_size=6)
keys = st.sampled_from(["a", "b.c", "_d", "é"])
values = st.recursive(
    st.none() | texts | st.fixed_dictionaries({"@id": texts}, optional={"#text": texts}),
    lambda inner: st.dictionaries(keys, inner | st.tuples(inner, inner), min_size=1),
    max_leaves=8,
)


@given(st.dictionaries(keys, values, min_size=1))
def test_what_is_written_is_read_back_and_can_be_sent_again(data):
    extension = VendorExtension(URI, data)
    read = parse_response(reply(extension=as_text(extension))).extension_data[URI]
    assert read == data
    assert {VendorExtension(URI, read), pickle.loads(pickle.dumps(extension))} == {extension}


@pytest.mark.parametrize(
    ("namespace", "data", "cause"),
    [
        *((URI, {"a": {key: "1"}}, "invalid element name") for key in ("own:b", "a b", "1a", "")),
        *((URI, {"a": {key: "1"}}, "invalid element name") for key in ("{u}b", "@", "@xmlns", 7)),
        (URI, {"@a": "1"}, "must be elements"),
        (URI, {}, "a dict of elements"),
        (URI, "<a/>", "a dict of elements"),
        (URI, {"a": 1.5}, "'a' must be a str, not float"),
        (URI, {"a": [["1"]]}, "'a' must be a str, not list"),
        (URI, {"a": "\0"}, "control character"),
        ("not a uri", {"a": "1"}, "invalid namespace"),
        ("", {"a": "1"}, "namespace"),
    ],
)
def test_what_cannot_be_written_is_named(namespace, data, cause):
    with pytest.raises(InvalidArgument, match=cause):
        VendorExtension(namespace, data)


def test_a_command_takes_one_for_each_namespace():
    one, other = VendorExtension(URI, {"a": "1"}), VendorExtension("urn:other", {"a": "1"})
    assert [each.tag for each in written(one, other)] == [f"{{{URI}}}a", "{urn:other}a"]
    with pytest.raises(InvalidArgument, match="already has"):
        written(one, one)


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("offered", "declared", "advice"),
    [
        ([URI], [], f"pass extensions=\\['{URI}'\\] to the client"),
        (["urn:example:own-2.0"], [URI], "the greeting, which offers urn:example:own-2.0"),
    ],
)
async def test_a_uri_that_was_not_declared_says_what_to_do(offered, declared, advice):
    with Scripted(reply(), greeting(*offered)) as server:
        async with connect(server, extensions=declared) as client:
            with pytest.raises(InvalidArgument, match=advice):
                await client.create("a.example", extensions=[VendorExtension(URI, {"a": "1"})])
    assert server.commands == []


@pytest.mark.anyio
@pytest.mark.parametrize("secrets", [["19<80&0101"], "19<80&0101", ["born"]])
@pytest.mark.parametrize(
    "opening", [greeting(URI), greeting(objects=[DOMAIN, URI])], ids=["1", "2"]
)
async def test_secrets_are_sent_and_show_nowhere_else(secrets, opening):
    frames, extension = [], VendorExtension(URI, {"create": {"born": "19<80&0101"}}, secrets)
    with Scripted(reply(code=2306, message="19&lt;80&amp;0101 is bad"), opening) as server:
        async with connect(server, extensions=[URI], on_frame=frames.append) as client:
            with pytest.raises(CommandError, match="is bad") as refusal:
                await client.create("a.example", extensions=[extension])
    assert ">19&lt;80&amp;0101<" in server.commands[0]
    assert "80&" not in repr([extension, refusal.value, frames])


@pytest.mark.anyio
@pytest.mark.parametrize("secrets", [["pin", "@age"], ["e", "42"]])
async def test_a_short_secret_is_masked_but_not_inside_other_words(secrets):
    frames, data = [], {"holder": {"@age": 42, "pin": "e", "city": "Berlin 42"}}
    with Scripted(reply(), greeting(URI)) as server:
        async with connect(server, extensions=[URI], on_frame=frames.append) as client:
            await client.create("a.example", extensions=[VendorExtension(URI, data, secrets)])
    assert 'age="********"><own:pin>********</own:pin><own:city>Berlin 42<' in frames[3].xml


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("call", "uri"), [("info", DOMAIN), ("contact_info", CONTACT), ("host_info", HOST)]
)
async def test_an_info_has_the_replys_extensions_by_namespace(call, uri):
    data = f'<infData xmlns="{uri}"><name>a.example</name><id>a.example</id></infData>'
    own = f'<infData xmlns="{URI}"><orgno>007</orgno></infData>'
    moved = '<extValue><value><x xmlns="urn:other">1</x></value><reason>no</reason></extValue>'
    with Scripted(reply(data, own, detail=moved)) as server:
        async with connect(server) as client:
            found = await getattr(client, call)("a.example")
    expected = {URI: {"infData": {"orgno": "007"}}, "urn:other": {"x": "1"}}
    assert found.extension_data == pickle.loads(pickle.dumps(found)).extension_data == expected
    assert hash(found)
    # As a web framework writes it.
    assert json.loads(json.dumps(asdict(found), default=str))["extension_data"] == expected
    with pytest.raises(TypeError, match="read-only"):
        found.extension_data[URI]["infData"] = None


@pytest.mark.anyio
async def test_a_key_among_the_secrets_masks_its_value_and_nothing_else():
    frames, extension = [], VendorExtension(URI, {"pin": "4711"}, ["pin"])
    with Scripted(reply(code=2306, message="Wrong pin 4711"), greeting(URI)) as server:
        async with connect(server, extensions=[URI], on_frame=frames.append) as client:
            with pytest.raises(CommandError, match=r"Wrong pin \*{8}"):
                await client.create("shopping.example", extensions=[extension])
    assert ">shopping.example<" in frames[3].xml


@pytest.mark.anyio
async def test_an_auth_code_in_an_attribute_is_masked_too():
    data = f'<infData xmlns="{DOMAIN}"><name>a.example</name></infData>'
    frames, own = [], f'<holder xmlns="{URI}" authInfo="s3cret-1"/>'
    with Scripted(reply(data, own)) as server:
        async with connect(server, on_frame=frames.append) as client:
            domain = await client.info("a.example")
    assert domain.extension_data[URI]["holder"]["@authInfo"] == "s3cret-1"
    assert "s3cret" not in repr([frames, domain.extension_data])


def test_a_real_reply_of_the_canadian_registry_is_read():
    contact = parse_response(shared("field/replies/net-dri__CIRA__54.xml").read_bytes()).data
    info = contact.extension_data["urn:ietf:params:xml:ns:fury-2.1"]["info"]
    assert {"key": "CPR", "value": "CCT"} in info["properties"]["property"]


@pytest.mark.parametrize(
    ("tld", "schema"),
    {
        "se": "iis-1.2",
        "dk": "dkhm-4.4",
        "ca": "fury-2.1",
        "au": "auext-1.2",
        "us": "neulevel-1.0",
    }.items(),
)
def test_the_manuals_recipes_fit_the_registries_schemas(tld, schema):
    recipes = {"VendorExtension": VendorExtension}
    page = blocks(ROOT / "docs/vendor-extensions.md", "python")
    exec(next(block for block in page if f"\n{tld} = " in f"\n{block}"), recipes)
    paths = shared("schemas/all.xsd"), shared(f"schemas/vendors/{schema}.xsd")
    imports = "".join(
        f'<import namespace="{etree.parse(path).getroot().get("targetNamespace")}" '
        f'schemaLocation="{path.as_uri()}"/>'
        for path in paths
    )
    both = etree.XMLSchema(
        etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>')
    )
    command = epp.DomainCreate(f"a.{tld}")
    both.assertValid(etree.fromstring(command.with_extension(recipes[tld]).to_xml()))
    wrong = VendorExtension(recipes[tld].namespace, {"create": {"madeUp": "1"}})
    assert not both.validate(etree.fromstring(command.with_extension(wrong).to_xml()))
