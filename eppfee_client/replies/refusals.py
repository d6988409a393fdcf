"""What a refusal means. Result codes lead; registries word things as they like, so words hint."""

import re
from collections.abc import Iterable
from typing import Any

from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.idn import IdnTable, has_idn, idn_format
from eppfee_client.extensions.namestore import NAMESTORE, Namestore
from eppfee_client.models.errors import (
    AuthenticationError,
    BillingFailure,
    CommandError,
    EppError,
    FeeMismatch,
    FeeRequired,
    ObjectExists,
    ObjectNotFound,
    SessionLimit,
)
from eppfee_client.pricing.agreement import Acknowledgement
from eppfee_client.pricing.dialects.catalog import is_pricing
from eppfee_client.protocol.command import Change, Command, Context
from eppfee_client.protocol.reading import split_tag
from eppfee_client.protocol.response import Response

TOO_MANY_SESSIONS = "Close other sessions of this account, or lower max_connections"

_BY_CODE: dict[int, tuple[type[CommandError], str]] = {
    2104: (BillingFailure, "Check the account's funds"),
    2200: (AuthenticationError, "Check the username and the password"),
    2302: (ObjectExists, ""),
    2303: (ObjectNotFound, ""),
    2501: (AuthenticationError, "Check the username, the password and the client certificate"),
    2502: (SessionLimit, TOO_MANY_SESSIONS),
}

#: The results that a session gets once the registry has forgotten its login.
MAY_MEAN_LOGGED_OUT = (2002, 2200)
#: The results that registries count towards locking an account.
AUTHENTICATION_FAILED = (2200, 2501)
#: The results that refuse a look-up for who asks, or for the auth code given.
NOT_AUTHORISED = (2003, 2201, 2202)
#: The results with which registries object to a value in a command.
BAD_VALUE = (2001, 2003, 2004, 2005, 2303, 2306)
#: The results with which registries refuse a part of a command that they do not want at all.
MAY_MEAN_UNWANTED = (2001, 2004, 2005, 2102, 2103, 2306, 2308)
# The results that say what is wrong with the object or the account, whatever else is missing.
_ABOUT_THE_OBJECT = (2104, 2200, 2302, 2303, 2304, 2305)

_PASSWORD = r"passw\w+|kennwort|mot de passe|contraseña|pw|newpw|clid|credentials?|user ?name"
_WORDS = {
    topic: re.compile(rf"\b(?:{pattern})\b")
    for topic, pattern in {
        "money": r"fees?|price[sd]?|pricing|charges?|ack|acknowledg\w*|agreement|currency"
        r"|amount",
        "currency": r"currency",
        "premium": r"premium",
        "state": r"reserved|blocked|funds|credit|balance",
        "another field": r"registrant|contacts?|admin|tech|period|years?|name ?servers?|hosts?|ns"
        r"|auth\w*|password|\w*exp(ir\w*|date)|date|status|phase|claims?|notice|marks?|token|ds"
        r"|dnssec|idn|language",
        "auth code": r"auth[ _-]?(info\w*|code)|authori[sz]ation|passw\w+|pwd?|secrets?"
        r"|(transfer|epp) (key|code)",
        "period": r"periods?|years?|months?|terms?|duration|renew\w*|extend\w*",
        "english": r"the|is|are|was|not?|must|required|missing|absent|invalid",
        "longer term": r"([2-9]|10|two|three|five) ?(years?|y)|(24|36) ?(months?|m)",
        "name": r"domain ?names?|labels?|tlds?|zones?|idn",
        "rate": r"quota|rate|throttl\w+|try (again|later)|per (second|minute|hour|day)|daily"
        r"|too many (requests|queries|commands)|(requests?|query|queries|commands?) limit",
        "too many": r"too many",
        "limit": r"(?:max\w*|limit\w*|at most|more than|up to)\D{0,40}([0-9]{1,4})"
        r"(?! ?(?:zone|tld|currenc|period|year|month|char))",
        "password": _PASSWORD,
        "wrong password": rf"(invalid|incorrect|wrong|bad) (\w+ or )?({_PASSWORD}|login)"
        rf"|({_PASSWORD}|login) (is )?(invalid|incorrect|wrong)",
        "demand": r"mandatory|required?s?|must",
        "credentials": rf"{_PASSWORD}|authentication",
        "sessions": r"(too many|max\w*|limit|concurrent|simultaneous).{0,30}(session|connection)s?"
        r"|(session|connection)s?.{0,30}(limit|exceeded)",
        "failed logins": r"attempts?|(?<!authentication )(?<!login )fail\w*|failures|invalid"
        r"|incorrect|wrong|locked",
        "guessing": r"attempts?|tries|failures|failed logins?",
        "access": r"ip(v[46])?|\w*address\w*|(white|allow|black|access)[ -]?list\w*|acl|network"
        r"|cert(ificate?s?|s)?|zertifikat\w*|fingerprint|tls|ssl|maintenance|temporar\w+"
        r"|unavailable|suspended|disabled|inactive|not (active|live)|b?locked|quota"
        r"|rate[ -]?limit\w*|throttl\w+|too many requests",
        "login security": r"login[ -]?sec(urity)?",
        "services": r"extensions?|ext ?uri|obj ?uri|services?|accredit\w+|namespaces?|urn|https?",
    }.items()
}
# Names are left out of the search, so that premium.example does not look like a cause.
_NAME = re.compile(r"[\w-]{1,63}(?:\.[\w-]{2,63})+")

# An element, such as acme-ext:transfer, that is neither a core object's nor about prices.
_VENDOR_ELEMENT = re.compile(
    r"(?<![\w:-])(?!(?:domain|epp|urn|fee|price|charge|premium)[\w.-]*:)[a-z][\w-]*:[a-z][\w-]*"
)
# The words of RFC 5730's own texts, and others that fit any refusal.
_SAYS_NOTHING = re.compile(
    r"\b(?:an?|the|is|are|was|not?|of|in|for|or|out|one|more|epp|command|request|required|missing"
    r"|parameters?|values?|range|syntax|policy|error|invalid|unimplemented|option|extension|data"
    r"|management|violation|failed|refused|rejected|allowed|supported|valid|server|registry)\b"
)


def speaks_of(topic: str, text: str) -> bool:
    """Say whether a registry's text uses any of the words for a topic."""
    return _WORDS[topic].search(text.lower()) is not None


class Wording:
    """The words of a refusal. Any other error has none."""

    def __init__(self, error: EppError | Response[Any]) -> None:
        response = error.response if isinstance(error, CommandError) else error
        said = echoed = ""
        if isinstance(response, Response):
            said = " ".join((response.message, *response.reasons)).lower()
            echoed = " ".join(text for value in response.values for text in value.itertext())
        self._whole = f"{said} {echoed.lower()}"
        # That ends the texts of 2500 to 2502, whatever the cause.
        self._prose = _NAME.sub("", said).replace("closing connection", "")

    def mentions(self, topic: str) -> bool:
        """Say whether it uses any of the words for a topic."""
        return speaks_of(topic, self._prose)

    def names_vendor_element(self) -> bool:
        """Say whether it speaks of an element of another extension than pricing."""
        return _VENDOR_ELEMENT.search(self._prose) is not None

    def names_a_cause(self) -> bool:
        """Say whether it is about something in particular.

        Only English can be told from a translation of the result code's general text.
        """
        particular = re.findall(r"[^\W\d]{2,}", _SAYS_NOTHING.sub("", self._prose))
        return (
            any(map(self.mentions, ("money", "premium", "state", "another field", "name", "rate")))
            or self.names_vendor_element()
            or (self.mentions("english") and bool(particular))
        )

    def names_among(self, names: Iterable[str]) -> list[str]:
        """Return those of the domain names that it quotes."""
        quoted = set(_NAME.findall(self._whole))
        return [name for name in names if name in quoted]

    def services_among(self, uris: Iterable[str]) -> list[str]:
        """Return those of the URIs that it quotes."""
        return [uri for uri in uris if uri.lower() in self._whole]

    def stated_limit(self) -> int | None:
        """Return the most objects that it says a command may have."""
        stated = None if self.mentions("rate") else _WORDS["limit"].search(self._prose)
        return int(stated[1]) or None if stated else None


def may_be_intermittent(error: EppError | None) -> bool:
    """Say whether a failure is of a kind that comes and goes: it says little about the command."""
    if not isinstance(error, CommandError):
        return error is not None
    return error.code in (2400, 2500, 2502) or Wording(error).mentions("rate")


def is_about_names(error: EppError, names: Iterable[str]) -> bool:
    """Say whether a refusal's code and words point at a name, and not at the registry's state."""
    if not (isinstance(error, CommandError) and error.code in BAD_VALUE):
        return False
    wording = Wording(error)
    if wording.mentions("rate") or wording.mentions("too many"):
        return False  # Registries echo a name with these too.
    return wording.mentions("name") or bool(wording.names_among(names))


def command_error(response: Response[Any], command: Command[Any], context: Context) -> CommandError:
    """Return the typed error for a refusal, with the command's secrets masked."""
    response = response.masked(command.secrets())
    kind, advice = _BY_CODE.get(response.code, (CommandError, ""))
    if response.code in (2003, 2004) and _fee_is_cause(response, command, context):
        kind, advice = FeeMismatch, "Check the price again"
        if response.code == 2003:
            kind, advice = FeeRequired, "Check the price, then pass it as fee=, or use max_fee="
    return kind(response, ". ".join(filter(None, (advice, _hint(response.code, command, context)))))


def _hint(code: int, command: Command[Any], context: Context) -> str | None:
    """Return a cause that the registry's own words may well hide."""
    carried = {type(each) for each in command.extensions}
    if code == 2303 and command.verb == "info" and AllocationToken in carried:
        return "The domain may exist, and only lack an allocation token (RFC 8495 section 3.1.2)"
    if code in _ABOUT_THE_OBJECT:
        return None
    is_idn = command.verb == "create" and has_idn([command.subject])
    if is_idn and IdnTable not in carried and idn_format(context.declared):
        return 'This registry may want the name\'s IDN table: pass idn_table=, such as "de"'
    is_shared = command.verb.startswith(("host-", "contact-")) and NAMESTORE.uri in context.declared
    if is_shared and Namestore not in carried:
        return (
            "This server has several products. Name the one that the object is for, as in "
            'extensions=[Namestore("dotCOM")]'
        )
    return None


def echoed_elements(response: Response[Any]) -> list[tuple[str, str]]:
    return [split_tag(element) for value in response.values for element in value]


def _names_a_cause(response: Response[Any]) -> bool:
    # Where nothing in particular is wrong, registries echo the name or a placeholder.
    echoes_value = any(name not in ("name", "undef") for _, name in echoed_elements(response))
    return echoes_value or Wording(response).names_a_cause()


def _may_be_about(error: CommandError, topic: str, *elements: str) -> bool:
    """Say whether a refusal points to that part of the command, or to no part at all."""
    is_echoed = any(name in elements for _, name in echoed_elements(error.response))
    return is_echoed or Wording(error).mentions(topic) or not _names_a_cause(error.response)


def _fee_is_cause(response: Response[Any], command: Command[Any], context: Context) -> bool:
    if not isinstance(command, Change) or command.billed_as is None:
        return False
    echoed, wording = echoed_elements(response), Wording(response)
    acknowledged = any(isinstance(each, Acknowledgement) for each in command.extensions)
    if any(is_pricing(namespace) for namespace, _ in echoed):
        return True
    # A fee that was given is not what is missing, and "premium" may only say when a rule holds.
    is_unlikely = acknowledged and response.code == 2003
    if wording.names_vendor_element():
        return False
    names_other = wording.mentions("another field")
    if wording.mentions("money") and not (is_unlikely and names_other):
        return True
    if wording.mentions("premium") and not (is_unlikely or names_other):
        return True
    if response.reasons or _names_a_cause(response):
        return False
    # The registry named no cause. RFC 8748 section 4 gives the bare codes these meanings.
    if response.code == 2004:
        return acknowledged
    return not acknowledged and context.dialect is not None and command.billed_as != "update"


def may_refuse_any_period(error: CommandError) -> bool:
    """Say whether the same command could pass if it named no period."""
    if error.code not in MAY_MEAN_UNWANTED or Wording(error).mentions("longer term"):
        return False
    return _may_be_about(error, "period", "period")


def may_refuse_a_period(error: CommandError) -> bool:
    """Say whether a check could pass without one of its periods."""
    wording = Wording(error)
    if may_be_intermittent(error):
        return error.code == 2400 and wording.mentions("period")
    if error.code not in (*BAD_VALUE, *MAY_MEAN_UNWANTED):
        return False
    # A period can be refused in any words, so only those that point elsewhere rule it out.
    points_elsewhere = any(map(wording.mentions, ("name", "too many", "currency")))
    return not points_elsewhere or _may_be_about(error, "period", "period")


def may_refuse_auth_code(error: CommandError) -> bool:
    """Say whether the same create could pass with another kind of auth code."""
    if error.code not in (2003, *MAY_MEAN_UNWANTED) or isinstance(error, FeeMismatch | FeeRequired):
        return error.code == 2202
    return _may_be_about(error, "auth code", "authInfo", "pw")
