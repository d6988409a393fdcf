"""The services other than pricing, by URI and by the short names that options use."""

EPP = "urn:ietf:params:xml:ns:epp-1.0"
DOMAIN = "urn:ietf:params:xml:ns:domain-1.0"
CONTACT = "urn:ietf:params:xml:ns:contact-1.0"
HOST = "urn:ietf:params:xml:ns:host-1.0"
RGP = "urn:ietf:params:xml:ns:rgp-1.0"
SECDNS = "urn:ietf:params:xml:ns:secDNS-1.1"
LAUNCH = "urn:ietf:params:xml:ns:launch-1.0"
TOKEN = "urn:ietf:params:xml:ns:allocationToken-1.0"
LOGIN_SECURITY = "urn:ietf:params:xml:ns:epp:loginSec-1.0"
NAMESTORE = "http://www.verisign-grs.com/epp/namestoreExt-1.1"
BALANCE = "http://www.verisign.com/epp/balance-1.0"
LOW_BALANCE = "http://www.verisign.com/epp/lowbalance-poll-1.0"
FINANCE = "http://www.unitedtld.com/epp/finance-1.0"

OBJECTS = {"domain": DOMAIN, "contact": CONTACT, "host": HOST}
EXTENSIONS = {
    "rgp": RGP,
    "secdns": SECDNS,
    "launch": LAUNCH,
    "allocation-token": TOKEN,
    "login-security": LOGIN_SECURITY,
    "namestore": NAMESTORE,
}
# Extensions that a greeting announces as object services.
SERVICES = {"balance": (BALANCE, LOW_BALANCE), "finance": (FINANCE,)}
