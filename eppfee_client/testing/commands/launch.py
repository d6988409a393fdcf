"""Launch phases (RFC 8334): trademark claims, and sunrise applications."""

from dataclasses import replace

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.namespaces import LAUNCH
from eppfee_client.testing.epp_xml.reading import child, namespace, required, rewrite, text
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.state import Domain


def claims_check(call: Call) -> Result | None:
    """The answer to a claims check, or `None` where the command asks for availability."""
    check = call.request.extension(LAUNCH, "check")
    if check is None or check.get("type") == "avail":
        return None
    pricing = {dialect.uri for dialect in call.session.dialects}
    if any(namespace(element) in pricing for element in call.request.extensions):
        raise Refusal(2103, "A claims check cannot also ask for prices")
    claims, phase = call.settings.claims, child(check, "phase")
    rows = [
        tag(
            "launch:cd",
            leaf("launch:name", name, exists=name in claims),
            leaf("launch:claimKey", claims.get(name), validatorID="tmch"),
        )
        for name in call.request.names
    ]
    echo = "" if phase is None else rewrite(phase, "launch")
    return Result(extension=root("launch:chkData", LAUNCH, echo, *rows))


def makes_application(call: Call) -> bool:
    """Whether a create is an application. Outside sunrise, a claimed name needs its notice."""
    create = call.request.extension(LAUNCH, "create")
    if create is not None and required(create, "phase") == "sunrise":
        return create.get("type") != "registration"
    if call.name in call.settings.claims and child(create, "notice") is None:
        raise Refusal(2003, "The name has a trademark claim, so the claims notice is required")
    return False


def file_application(call: Call, domain: Domain) -> str:
    """Keep an application, and give the extension that identifies it."""
    call.state.applications[domain.roid] = replace(domain, flags=frozenset({"pendingCreate"}))
    return root("launch:creData", LAUNCH, _identify(domain))


def find_application(call: Call) -> Domain | None:
    """The application that an info asks for, if it asks for one."""
    wanted = text(call.request.extension(LAUNCH, "info"), "applicationID")
    if wanted is None:
        return None
    application = call.state.applications.get(wanted)
    if application is None or application.name != call.name:
        raise Refusal(2303, "The application does not exist")
    return application


def application_info(application: Domain) -> str:
    """The extension of an application's info."""
    status = tag("launch:status", s="pendingValidation")
    return root("launch:infData", LAUNCH, _identify(application), status)


def refuse_application_change(call: Call) -> None:
    """Keep a command that is meant for an application away from the domain of that name."""
    if call.request.extension(LAUNCH, call.request.verb) is not None:
        raise Refusal(2102, "The sandbox does not change or withdraw applications")


def _identify(application: Domain) -> str:
    return leaf("launch:phase", "sunrise") + leaf("launch:applicationID", application.roid)
