"""Results, and the envelope around them."""

from dataclasses import dataclass

from eppfee_client.testing.epp_xml.markup import leaf, tag
from eppfee_client.testing.epp_xml.namespaces import EPP

MESSAGES = {
    1000: "Command completed successfully",
    1001: "Command completed successfully; action pending",
    1300: "Command completed successfully; no messages",
    1301: "Command completed successfully; ack to dequeue",
    1500: "Command completed successfully; ending session",
    2000: "Unknown command",
    2001: "Command syntax error",
    2002: "Command use error",
    2003: "Required parameter missing",
    2004: "Parameter value range error",
    2005: "Parameter value syntax error",
    2100: "Unimplemented protocol version",
    2101: "Unimplemented command",
    2102: "Unimplemented option",
    2103: "Unimplemented extension",
    2104: "Billing failure",
    2105: "Object is not eligible for renewal",
    2106: "Object is not eligible for transfer",
    2200: "Authentication error",
    2201: "Authorization error",
    2202: "Invalid authorization information",
    2300: "Object pending transfer",
    2301: "Object not pending transfer",
    2302: "Object exists",
    2303: "Object does not exist",
    2304: "Object status prohibits operation",
    2305: "Object association prohibits operation",
    2306: "Parameter value policy error",
    2307: "Unimplemented object service",
    2308: "Data management policy violation",
    2400: "Command failed",
    2500: "Command failed; server closing connection",
    2501: "Authentication error; server closing connection",
    2502: "Session limit exceeded; server closing connection",
}


class Refusal(Exception):
    """Ends a command with an error result. It is raised before anything has changed."""

    def __init__(self, code: int, reason: str | None = None) -> None:
        super().__init__(code, reason)
        self.code = code
        self.reason = reason


@dataclass(slots=True)
class Result:
    """The answer to a command. `data`, `extension` and `queue` are XML."""

    code: int = 1000
    data: str = ""
    extension: str = ""
    queue: str = ""
    reason: str | None = None
    #: Set where a later message must repeat it.
    server_trid: str | None = None

    @property
    def ends_session(self) -> bool:
        """Whether the server hangs up after it (RFC 5730, section 3)."""
        return self.code == 1500 or self.code >= 2500

    def to_xml(self, client_trid: str | None, server_trid: str) -> bytes:
        """The whole reply."""
        reason = self.reason and tag(
            "extValue", "<value><undef/></value>", leaf("reason", self.reason)
        )
        ids = leaf("clTRID", client_trid) + f"<svTRID>{self.server_trid or server_trid}</svTRID>"
        return document(
            f'<response><result code="{self.code}"><msg>{MESSAGES[self.code]}</msg>'
            f"{reason or ''}</result>{self.queue}"
            f"{self.data and tag('resData', self.data)}"
            f"{self.extension and tag('extension', self.extension)}"
            f"<trID>{ids}</trID></response>"
        )


def document(body: str) -> bytes:
    """An EPP document around a greeting or a response."""
    return f'<?xml version="1.0" encoding="UTF-8"?><epp xmlns="{EPP}">{body}</epp>'.encode()
