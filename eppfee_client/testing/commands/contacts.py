"""Contacts (RFC 5733)."""

from dataclasses import replace

from eppfee_client.testing.commands.call import Call
from eppfee_client.testing.commands.statuses import (
    CONTACT_FLAGS,
    require_allowed,
    updated_flags,
    write_statuses,
)
from eppfee_client.testing.epp_xml.markup import leaf, root, tag
from eppfee_client.testing.epp_xml.namespaces import CONTACT
from eppfee_client.testing.epp_xml.reading import Element, child, children, local_name, rewrite
from eppfee_client.testing.epp_xml.replies import Refusal, Result
from eppfee_client.testing.state import Contact, now

_FORMS = ("int", "loc")


def check(call: Call) -> Result:
    """Say which identifiers are free."""
    call.require_few_names()
    rows = [
        tag("contact:cd", leaf("contact:id", handle, avail=handle not in call.state.contacts))
        for handle in call.request.names
    ]
    return Result(data=root("contact:chkData", CONTACT, *rows))


def info(call: Call) -> Result:
    """Show a contact."""
    contact, us = _find(call), call.settings._sponsor_id

    def parts(*keys: str) -> str:
        return "".join(contact.parts.get(key, "") for key in keys)

    postal = {form: parts(f"{form} name", f"{form} org", f"{form} addr") for form in _FORMS}
    data = root(
        "contact:infData",
        CONTACT,
        leaf("contact:id", call.name),
        leaf("contact:roid", contact.roid),
        write_statuses("contact", contact.flags, linked=_linked(call)),
        *(tag("contact:postalInfo", xml, type=form) for form, xml in postal.items() if xml),
        parts("voice", "fax", "email"),
        leaf("contact:clID", us),
        leaf("contact:crID", us),
        leaf("contact:crDate", contact.created),
        leaf("contact:upDate", contact.updated),
        parts("authInfo") if call.settings.show_auth_code else "",
        parts("disclose"),
    )
    return Result(data=data)


def create(call: Call) -> Result:
    """Add a contact."""
    if call.name in call.state.contacts:
        raise Refusal(2302, "The contact already exists")
    if not 3 <= len(call.name) <= 16:
        raise Refusal(2005, "A contact's identifier has 3 to 16 characters")
    contact = Contact(roid=call.state.new_roid(), created=now(), parts=_merge({}, call.body))
    call.state.contacts[call.name] = contact
    data = leaf("contact:id", call.name) + leaf("contact:crDate", contact.created)
    return Result(data=root("contact:creData", CONTACT, data))


def update(call: Call) -> Result:
    """Change a contact's details and statuses."""
    contact = _find(call)
    flags = updated_flags(call.body, contact.flags, CONTACT_FLAGS)
    parts = _merge(contact.parts, child(call.body, "chg"))
    call.state.contacts[call.name] = replace(contact, flags=flags, parts=parts, updated=now())
    return Result()


def delete(call: Call) -> Result:
    """Remove a contact that no domain uses."""
    require_allowed(_find(call).flags, "Delete")
    if _linked(call):
        raise Refusal(2305, "A domain uses the contact")
    del call.state.contacts[call.name]
    return Result()


def _find(call: Call) -> Contact:
    if call.name not in call.state.contacts:
        raise Refusal(2303, "The contact does not exist")
    return call.state.contacts[call.name]


def _linked(call: Call) -> bool:
    return any(
        call.name == domain.registrant or any(call.name == used for _, used in domain.contacts)
        for domain in call.state.domains.values()
    )


def _merge(old: dict[str, str], parent: Element | None) -> dict[str, str]:
    parts = dict(old)
    for name in ("voice", "fax", "email", "authInfo", "disclose"):
        if (element := child(parent, name)) is not None:
            parts[name] = rewrite(element, "contact")
    for postal in children(parent, "postalInfo"):
        for element in postal:
            parts[f"{postal.get('type')} {local_name(element)}"] = rewrite(element, "contact")
    forms = [form for form in _FORMS if any(key.startswith(form) for key in parts)] or ["int"]
    needed = [f"{form} {name}" for form in forms for name in ("name", "addr")]
    for key in (*needed, "email", "authInfo"):
        if key not in parts:
            raise Refusal(2003, f"The contact has no {key.split()[-1]}")
    return parts
