"""The greeting, login and logout."""

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml import namespaces as ns
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.reading import child, namespace, required, text, texts
from eppfee_client.testing.epp_xml.replies import Refusal, Result, document
from eppfee_client.testing.pricing import DIALECTS
from eppfee_client.testing.settings import Settings
from eppfee_client.testing.state import now

_POLICY = (
    "<dcp><access><all/></access><statement><purpose><admin/><prov/></purpose>"
    "<recipient><ours/></recipient><retention><none/></retention></statement></dcp>"
)
_BY_URI = {dialect.uri: dialect for dialect in DIALECTS.values()}


def _objects(settings: Settings) -> list[str]:
    services = [uri for name in settings.extensions for uri in ns.SERVICES.get(name, ())]
    return [ns.OBJECTS[name] for name in settings.objects] + services


def _extensions(settings: Settings) -> list[str]:
    others = [ns.EXTENSIONS[name] for name in settings.extensions if name in ns.EXTENSIONS]
    return [DIALECTS[name].uri for name in settings.dialects] + others


def greeting(settings: Settings) -> bytes:
    """The greeting, which also answers a hello."""
    extensions = "".join(leaf("extURI", uri) for uri in _extensions(settings))
    menu = tag(
        "svcMenu",
        "<version>1.0</version><lang>en</lang>",
        *(leaf("objURI", uri) for uri in _objects(settings)),
        extensions and tag("svcExtension", extensions),
    )
    name = leaf("svID", "eppfee sandbox registry (all prices are made up)")
    return document(tag("greeting", name, leaf("svDate", now()), menu, _POLICY))


def login(call: Call) -> Result:
    """Check the services and the credentials, and change the password if asked."""
    settings, session = call.settings, call.session
    if session.logged_in or session.ended:
        raise Refusal(2002, "This session cannot log in again")
    if required(child(call.body, "options"), "version") != "1.0":
        raise Refusal(2100)
    services = child(call.body, "svcs")
    objects = texts(services, "objURI")
    extensions = texts(child(services, "svcExtension"), "extURI")
    sent = [namespace(element) for element in call.request.extensions]
    for code, asked, offered in (
        (2307, objects, _objects(settings)),
        (2103, extensions + sent, _extensions(settings)),
    ):
        for uri in asked:
            if uri not in offered:
                raise Refusal(code, f"{uri} is not offered")
    password, new_password = _password(call, "pw"), _password(call, "newPW")
    if (required(call.body, "clID"), password) != (settings.username, settings.password):
        raise Refusal(2200)
    if settings.max_sessions is not None and len(call.traffic.active) >= settings.max_sessions:
        raise Refusal(2502)

    settings.password = new_password or settings.password
    session.services = frozenset(objects + extensions)
    session.dialects = tuple(_BY_URI[uri] for uri in extensions if uri in _BY_URI)
    call.traffic.log_in(session)
    events = "".join(
        leaf("loginSec:event", warning, type="custom", name="sandbox", level="warning")
        for warning in settings.login_warnings
    )
    if events and ns.LOGIN_SECURITY in extensions + sent:
        return Result(extension=root("loginSec:loginSecData", ns.LOGIN_SECURITY, events))
    return Result()


def _password(call: Call, element: str) -> str | None:
    password = text(call.body, element)
    if password == "[LOGIN-SECURITY]":  # RFC 8807: the real one is in the extension
        return required(call.request.extension(ns.LOGIN_SECURITY, "loginSec"), element)
    if password is not None and len(password) > 16:
        raise Refusal(2005, "A password of over 16 characters needs the login security extension")
    return password


def logout(call: Call) -> Result:
    """End the session."""
    return Result(1500)
