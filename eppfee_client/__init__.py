"""An asynchronous EPP client that knows what a domain name costs at any registry."""

from eppfee_client._version import __version__
from eppfee_client.changes.billing_hook import BillingEvent
from eppfee_client.client.blocking.client import BlockingClient
from eppfee_client.client.blocking.registries import BlockingRegistries
from eppfee_client.client.client import Client
from eppfee_client.client.registries import Registries
from eppfee_client.extensions.allocation_token import AllocationToken
from eppfee_client.extensions.launch import (
    Claims,
    ClaimsNotice,
    LaunchApplication,
    LaunchCheck,
    LaunchCreate,
)
from eppfee_client.extensions.namestore import Namestore
from eppfee_client.extensions.notices import (
    AffectedSystem,
    ChangeNotice,
    Maintenance,
    RestoreNotice,
)
from eppfee_client.extensions.rgp import DomainRestore, RestoreReport
from eppfee_client.extensions.secdns import DnsKey, DsRecord, SecDns, SecDnsUpdate
from eppfee_client.extensions.vendor import VendorExtension
from eppfee_client.models.errors import (
    AuthenticationError,
    BillingFailure,
    ClientClosed,
    CommandError,
    EppError,
    FeeMismatch,
    FeeRequired,
    InvalidArgument,
    InvalidName,
    JournalError,
    ListError,
    ObjectExists,
    ObjectNotFound,
    OrderConflict,
    OutcomeUnknown,
    PoolTimeout,
    PriceAboveLimit,
    PriceUnavailable,
    PricingUnsupported,
    ProtocolError,
    SessionLimit,
    TransportError,
)
from eppfee_client.models.intents import Intent
from eppfee_client.models.money import Category, Credit, Fee, Price
from eppfee_client.models.orders import Order
from eppfee_client.models.period import Period
from eppfee_client.models.quotes import Quote, Quotes
from eppfee_client.models.receipts import Balance, Receipt, Transfer
from eppfee_client.pool.frames import Frame
from eppfee_client.pool.stats import Stats
from eppfee_client.pricing.dialects.charge import ChargeAck
from eppfee_client.pricing.dialects.fee_builders import FeeAck, FeeCheck
from eppfee_client.pricing.dialects.price import PriceAck, PriceCheck
from eppfee_client.pricing.question import Ask
from eppfee_client.protocol.command import Command, Context, Extension
from eppfee_client.protocol.contact import (
    Contact,
    ContactCheck,
    ContactCreate,
    ContactDelete,
    ContactInfo,
    ContactTransfer,
    ContactUpdate,
)
from eppfee_client.protocol.domain.base import NameServer
from eppfee_client.protocol.domain.check import DomainCheck
from eppfee_client.protocol.domain.create import DomainCreate
from eppfee_client.protocol.domain.delete import DomainDelete
from eppfee_client.protocol.domain.info import Domain, DomainInfo
from eppfee_client.protocol.domain.renew import DomainRenew
from eppfee_client.protocol.domain.transfer import DomainTransfer
from eppfee_client.protocol.domain.update import DomainUpdate
from eppfee_client.protocol.greeting import Greeting, parse_greeting
from eppfee_client.protocol.host import (
    Host,
    HostCheck,
    HostCreate,
    HostDelete,
    HostInfo,
    HostUpdate,
)
from eppfee_client.protocol.objects import Availability
from eppfee_client.protocol.postal import Disclosure, PostalInfo
from eppfee_client.protocol.response import Response
from eppfee_client.replies.messages import Message, PendingResult
from eppfee_client.replies.parsing import parse_response

__all__ = [
    "AffectedSystem",
    "AllocationToken",
    "Ask",
    "AuthenticationError",
    "Availability",
    "Balance",
    "BillingEvent",
    "BillingFailure",
    "BlockingClient",
    "BlockingRegistries",
    "Category",
    "ChangeNotice",
    "ChargeAck",
    "Claims",
    "ClaimsNotice",
    "Client",
    "ClientClosed",
    "Command",
    "CommandError",
    "Contact",
    "ContactCheck",
    "ContactCreate",
    "ContactDelete",
    "ContactInfo",
    "ContactTransfer",
    "ContactUpdate",
    "Context",
    "Credit",
    "Disclosure",
    "DnsKey",
    "Domain",
    "DomainCheck",
    "DomainCreate",
    "DomainDelete",
    "DomainInfo",
    "DomainRenew",
    "DomainRestore",
    "DomainTransfer",
    "DomainUpdate",
    "DsRecord",
    "EppError",
    "Extension",
    "Fee",
    "FeeAck",
    "FeeCheck",
    "FeeMismatch",
    "FeeRequired",
    "Frame",
    "Greeting",
    "Host",
    "HostCheck",
    "HostCreate",
    "HostDelete",
    "HostInfo",
    "HostUpdate",
    "Intent",
    "InvalidArgument",
    "InvalidName",
    "JournalError",
    "LaunchApplication",
    "LaunchCheck",
    "LaunchCreate",
    "ListError",
    "Maintenance",
    "Message",
    "NameServer",
    "Namestore",
    "ObjectExists",
    "ObjectNotFound",
    "Order",
    "OrderConflict",
    "OutcomeUnknown",
    "PendingResult",
    "Period",
    "PoolTimeout",
    "PostalInfo",
    "Price",
    "PriceAboveLimit",
    "PriceAck",
    "PriceCheck",
    "PriceUnavailable",
    "PricingUnsupported",
    "ProtocolError",
    "Quote",
    "Quotes",
    "Receipt",
    "Registries",
    "Response",
    "RestoreNotice",
    "RestoreReport",
    "SecDns",
    "SecDnsUpdate",
    "SessionLimit",
    "Stats",
    "Transfer",
    "TransportError",
    "VendorExtension",
    "__version__",
    "parse_greeting",
    "parse_response",
]
