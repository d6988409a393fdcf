"""Taking a client's document apart, far enough to know which command it is."""

from dataclasses import dataclass, field

from lxml import etree

from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.reading import Element, child, local_name, namespace, text, texts
from eppfee_client.testing.epp_xml.replies import Refusal

SESSION_VERBS = frozenset({"greeting", "hello", "login", "logout"})
_ACTIONS = ("check", "info", "create", "update", "delete")
VERBS = SESSION_VERBS | {
    *_ACTIONS,
    *(f"{kind}-{action}" for kind in ("contact", "host") for action in _ACTIONS),
    *(f"transfer-{op}" for op in ("query", "approve", "reject", "cancel")),
    *("renew", "transfer", "restore", "restore-report", "poll", "poll-ack", "balance"),
}

_PREFIXES = {ns.DOMAIN: "", ns.CONTACT: "contact-", ns.HOST: "host-"}
_PARSER = etree.XMLParser(
    resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
)


@dataclass(slots=True, repr=False)
class Request:
    """A command. `body` is its object's element, or the login, logout or poll element.

    One that cannot be understood has the verb "invalid", and the `refusal` to answer with.
    """

    verb: str
    body: Element | None = None
    extensions: list[Element] = field(default_factory=list)
    client_trid: str | None = None
    names: tuple[str, ...] = ()
    refusal: Refusal | None = None

    def extension(self, uri: str, name: str) -> Element | None:
        """The extension element with this namespace and name."""
        wanted = f"{{{uri}}}{name}"
        for element in self.extensions:
            if element.tag == wanted:
                return element
        return None


def parse_request(xml: bytes) -> Request:
    """Read a document. This never fails: see `Request.refusal`."""
    request = Request("invalid")
    try:
        _read(xml, request)
    except Refusal as refusal:
        request.refusal = refusal
    return request


def _read(xml: bytes, request: Request) -> None:
    try:
        epp = etree.fromstring(xml, _PARSER)
    except etree.XMLSyntaxError:
        raise Refusal(2001, "The document is not well-formed XML") from None
    if epp.tag != f"{{{ns.EPP}}}epp" or len(epp) != 1 or epp.getroottree().docinfo.doctype:
        raise Refusal(2001, "The document is not an EPP command")
    command = epp[0]
    if command.tag == f"{{{ns.EPP}}}hello":
        request.verb = "hello"
        return
    if command.tag != f"{{{ns.EPP}}}command" or len(command) == 0:
        raise Refusal(2001, "The document is not an EPP command")
    client_trid = text(command, "clTRID")
    if client_trid is not None and not 3 <= len(client_trid) <= 64:
        raise Refusal(2001, "A clTRID has 3 to 64 characters")
    request.client_trid = client_trid
    if (extension := child(command, "extension")) is not None:
        request.extensions = list(extension)

    action = command[0]
    verb = local_name(action)
    if verb in ("login", "logout"):
        request.body = action
    elif verb == "poll":
        request.body = action
        verb = {"req": "poll", "ack": "poll-ack"}.get(action.get("op", ""), "")
    elif verb in (*_ACTIONS, "renew", "transfer"):
        verb = _read_object(action, request)
    else:
        raise Refusal(2000)
    if verb not in VERBS:
        raise Refusal(2101)
    request.verb = verb


def _read_object(action: Element, request: Request) -> str:
    verb = local_name(action)
    if len(action) != 1 or local_name(action[0]) != verb:
        raise Refusal(2001, f"A {verb} command holds one {verb} element of an object")
    body = request.body = action[0]
    uri = namespace(body)
    if uri in (ns.BALANCE, ns.FINANCE) and verb == "info":
        return "balance"
    if uri not in _PREFIXES:
        raise Refusal(2307, f"{uri} is not offered")
    request.names = tuple(texts(body, "id" if uri == ns.CONTACT else "name"))
    if not request.names or (len(request.names) > 1 and verb != "check"):
        raise Refusal(2001, "The command does not name its object")
    if verb == "transfer" and action.get("op") != "request":
        verb = f"transfer-{action.get('op')}"
    restore = child(request.extension(ns.RGP, "update"), "restore")
    if verb == "update" and restore is not None:
        verb = {"request": "restore", "report": "restore-report"}.get(restore.get("op", ""), "")
    return _PREFIXES[uri] + verb
