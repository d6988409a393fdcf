"""The sandbox as its user sees it."""

import ssl
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any, ClassVar, Self

from eppfee_client.models.errors import InvalidArgument
from eppfee_client.testing import pricing, scenario
from eppfee_client.testing.commands.account import low_balance_notice
from eppfee_client.testing.faults import Fault, FaultPlan
from eppfee_client.testing.net.backend import Backend
from eppfee_client.testing.net.https import PATH
from eppfee_client.testing.net.server import Path, Server, server_context
from eppfee_client.testing.settings import Prices, Settings, several
from eppfee_client.testing.state import OTHER_REGISTRAR, Domain, LedgerEntry, State
from eppfee_client.testing.tiers import STANDARD, Amount, Tier, made_up_prices, to_money
from eppfee_client.testing.traffic import RecordedCommand, Traffic

_EXTENSIONS = ("rgp", "secdns", "launch", "allocation-token", "login-security", "balance")


class SandboxRegistry(Settings):
    """A real EPP server on loopback, with made-up prices, on a thread of its own.

    Use it in `with` or `async with`, or call `start` and `stop`. The options down to
    `show_auth_code`, but for `taken`, are also attributes that may be changed while it runs.

    Args:
        dialects: The pricing extensions in the greeting; empty for none. See `DIALECTS`.
        extensions: Others in the greeting. Beside the defaults there are "finance", and
            "namestore", which domain and host commands must then carry.
        objects: The object services.
        prices, standard: Tiers by name, as a mapping or a function; and the tier of other names.
        taken, reserved: Names that another registrar has, and names that nobody can have.
        refused, tlds: A refused name, or one outside the TLDs, fails its whole check with 2306.
        currency, balance, credit_limit: The account. The balance is its funds in every extension.
        username, password: The login. `password` follows a change made at login.
        max_names, max_sessions: A larger check gets 2306, and a further login 2502 and a hang-up.
        idle_timeout: Seconds of silence after which a session is closed.
        delay: Seconds from a command's arrival to its reply. Pipelined commands overlap.
        ignore_cur_exp_date: Renew even if the client's expiry date is wrong.
        show_auth_code: Whether an info shows the sponsor the auth code.
        faults, seed: Faults to start with, and the seed for those with a `rate`.
        cert, key, ssl_context: With a certificate, `url` is `tls://` and not `tcp://`.
        https: Serve `https://…/epp`, where a POSTed hello or a GET opens a session.
        record: Keep every command in `commands`. Turn it off for long runs.
        habits: The manual's habits that hide a charge; `rate_limit`, a `RateLimit`; `claims` and
            `tokens`, which map a name to the claim key or token that its create needs;
            `login_warnings`, for login security; and `explain_refusals`, which if false gives no
            reason for a check that is refused for its size or currency.
    """

    #: The short names of the pricing dialects that it can speak.
    DIALECTS: ClassVar[tuple[str, ...]] = tuple(pricing.DIALECTS)

    def __init__(
        self,
        *,
        dialects: Iterable[str] = ("fee-1.0",),
        prices: Prices | None = None,
        standard: Tier | None = None,
        taken: Iterable[str] | None = None,
        reserved: Iterable[str] | None = None,
        refused: Iterable[str] = (),
        tlds: Iterable[str] | None = None,
        currency: str = "USD",
        balance: Amount = Decimal("1000000.00"),
        credit_limit: Amount = Decimal("1000.00"),
        username: str = "sandbox",
        password: str = "sandbox-pw",
        max_names: int = 50,
        max_sessions: int | None = None,
        idle_timeout: float | None = None,
        delay: float = 0.0,
        extensions: Iterable[str] = _EXTENSIONS,
        objects: Iterable[str] = ("domain", "contact", "host"),
        ignore_cur_exp_date: bool = False,
        show_auth_code: bool = True,
        faults: Iterable[Fault] = (),
        seed: int = 0,
        ssl_context: ssl.SSLContext | None = None,
        cert: Path | None = None,
        key: Path | None = None,
        https: bool = False,
        host: str = "127.0.0.1",
        port: int = 0,
        record: bool = True,
        **habits: Any,
    ) -> None:
        standard = STANDARD if standard is None else standard
        if not isinstance(standard, Tier):
            raise InvalidArgument(f"standard must be a Tier, not {standard!r}")
        if standard.fee_class == "premium":  # a Tier's default, which nobody means here
            standard = replace(standard, fee_class="standard")
        super().__init__(
            dialects=several(dialects),
            extensions=several(extensions),
            objects=several(objects),
            prices=made_up_prices if prices is None else prices,
            standard=standard,
            reserved=set(several("nic.example" if reserved is None else reserved)),
            refused=set(several(refused)),
            tlds=None if tlds is None else {tld.strip(".").lower() for tld in several(tlds)},
            currency=currency,
            credit_limit=to_money(credit_limit, "credit_limit"),
            username=username,
            password=password,
            max_names=max_names,
            max_sessions=max_sessions,
            idle_timeout=idle_timeout,
            delay=delay,
            ignore_cur_exp_date=ignore_cur_exp_date,
            show_auth_code=show_auth_code,
            **habits,
        )
        self._context = server_context(ssl_context, cert, key)
        if https and self._context is None:
            raise InvalidArgument("https needs a certificate: give cert and key, or ssl_context")
        if not isinstance(port, int) or not 0 <= port <= 65535:
            raise InvalidArgument(f"port must be a number from 0 to 65535, not {port!r}")
        self._https, self._host, self._port = https, host, port
        self._state = State(to_money(balance, "balance", signed=True), self)
        self._traffic = Traffic(record=record)
        self._backend = Backend(self, self._state, self._traffic, FaultPlan(seed))
        self._lock = self._backend.lock
        self._server: Server | None = None
        for name in several("taken.example" if taken is None else taken):
            self.add_domain(name, sponsor=OTHER_REGISTRAR)
        self.inject(*faults)

    def __repr__(self) -> str:
        return f"<SandboxRegistry {self.url if self._server else 'stopped'}>"

    # Running

    def start(self) -> Self:
        """Listen. After a `stop`, this is a restart: the same port and state, and no session."""
        if self._server is None:
            self._server = Server(
                self._backend, self._host, self._port, self._context, https=self._https
            )
            self._port = self._server.port
        return self

    def stop(self) -> None:
        """Drop every connection and stop listening."""
        server, self._server = self._server, None
        if server is not None:
            server.stop()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()

    async def __aenter__(self) -> Self:
        return self.start()

    async def __aexit__(self, *error: object) -> None:
        self.stop()

    @property
    def port(self) -> int:
        """The port, once it is known."""
        if not self._port:
            raise InvalidArgument("the sandbox has no port yet: use `with`, or call start()")
        return self._port

    @property
    def url(self) -> str:
        """The URL to give a client."""
        host = f"[{self._host}]" if ":" in self._host else self._host
        if self._https:
            return f"https://{host}:{self.port}{PATH}"
        return f"{'tls' if self._context else 'tcp'}://{host}:{self.port}"

    # Setting the scene

    def add_domain(
        self,
        name: str,
        *,
        sponsor: str | None = None,
        expires: date | None = None,
        created: date | None = None,
        auth_code: str | None = None,
        redemption: bool = False,
    ) -> Domain:
        """Put a domain in place without a charge.

        By default it is the client's, was created a year ago, expires in a year and has the auth
        code "taken-Auth-1". With `redemption` it has been deleted and can be restored.
        """
        with self._lock:
            return scenario.add_domain(
                self._state,
                name,
                sponsor=sponsor or self._sponsor_id,
                expires=expires,
                created=created,
                auth_code=auth_code,
                redemption=redemption,
            )

    def request_transfer_away(self, name: str) -> None:
        """Have another registrar ask for one of the client's domains. Queues a message."""
        with self._lock:
            scenario.request_transfer_away(self, self._state, name)

    def settle_transfer(self, name: str, *, approve: bool = True) -> None:
        """Have the other registrar approve or reject the client's request. Queues a message."""
        with self._lock:
            scenario.settle_transfer(self, self._state, name, approve=approve)

    def settle_create(self, name: str, *, approve: bool = True) -> None:
        """End a create that `create_queue` holds; a failure refunds it. Queues a message."""
        with self._lock:
            scenario.settle_create(self._state, name, approve=approve)

    def auto_renew(self, name: str) -> None:
        """Renew one of the client's domains for a year, and bill it. Queues a message."""
        with self._lock:
            scenario.auto_renew(self, self._state, name)

    def add_message(self, text: str, *, data: str = "", extension: str = "") -> None:
        """Queue a poll message, with any XML inside its `<resData>` and its `<extension>`."""
        with self._lock:
            scenario.add_message(self._state, text, data, extension)

    def add_low_balance_notice(self) -> None:
        """Queue a low-balance poll message, with the account as it is now."""
        with self._lock:
            self._state.queue(low_balance_notice(self, self._state))

    # Faults

    def inject(self, *faults: Fault) -> None:
        """Add faults. Where several fit a command, the first that fires is the only one."""
        for fault in faults:
            if not isinstance(fault, Fault):
                raise InvalidArgument(f"a fault must be a Fault, not {fault!r}")
            if fault.kind == "http" and not self._https:
                raise InvalidArgument("an 'http' fault needs a sandbox with https=True")
        with self._lock:
            for fault in faults:
                self._backend.faults.add(fault)

    def clear_faults(self) -> None:
        """Remove the faults that have yet to fire."""
        with self._lock:
            self._backend.faults.clear()

    def forget_logins(self) -> None:
        """Log every session out behind its client's back: it gets 2002, but hello still works."""
        with self._lock:
            for session in list(self._traffic.active):
                self._traffic.end(session)

    def cut_connections(self) -> None:
        """Drop every connection. Under HTTPS the sessions live on."""
        if server := self._server:
            server.catch_up(server.cut_connections)

    # Observation

    def domain(self, name: str) -> Domain | None:
        """A domain as it is now, or `None` if it is not registered."""
        with self._lock:
            self._state.catch_up()
            return self._state.domains.get(name)

    @property
    def ledger(self) -> list[LedgerEntry]:
        """Every charge and credit, oldest first."""
        with self._lock:
            self._state.catch_up()
            return list(self._state.ledger)

    @property
    def balance(self) -> Decimal:
        """The account's funds; negative when it runs on credit. It can be set."""
        with self._lock:
            self._state.catch_up()
            return self._state.balance

    @balance.setter
    def balance(self, amount: Amount) -> None:
        with self._lock:
            self._state.balance = to_money(amount, "balance", signed=True)

    @property
    def commands(self) -> list[RecordedCommand]:
        """Every command received, oldest first; none with `record=False`."""
        with self._lock:
            return list(self._traffic.commands)

    @property
    def counts(self) -> Counter[str]:
        """How many commands of each verb were received."""
        with self._lock:
            return self._traffic.counts.copy()

    @property
    def connections(self) -> int:
        """How many connections were accepted, those that failed the TLS handshake included."""
        return self._caught_up().connections

    @property
    def open_connections(self) -> int:
        """How many connections are open now."""
        return self._caught_up().open_connections

    @property
    def sessions(self) -> int:
        """How many sessions are logged in now."""
        return len(self._caught_up().active)

    @property
    def peak_sessions(self) -> int:
        """The most sessions that were logged in at once."""
        return self._traffic.peak_sessions

    @property
    def peak_in_flight(self) -> int:
        """The most commands that one session had sent and not had answered."""
        return self._traffic.peak_in_flight

    def _caught_up(self) -> Traffic:
        # So that a test can close a connection and assert on the next line.
        if server := self._server:
            server.catch_up()
        return self._traffic
