"""An account's limits, shared among processes and hosts through Redis.

All times come from Redis, so the hosts' clocks need not agree. redis-py's blocking client runs in
worker threads, because its own asynchronous one does not run on trio.
"""

import hashlib
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from time import monotonic
from typing import Any
from urllib.parse import urlsplit

import anyio

from eppfee_client.models.errors import InvalidArgument, TransportError
from eppfee_client.pool.quota.local import Quota

log = logging.getLogger("eppfee_client.pool")

#: A dead process's sessions are free again after this long.
LEASE_SECONDS = 10.0

_RENEWAL_SECONDS = 0.25
_REDIS_TIMEOUT = 2.0
# Redis may have restarted empty. Holders get this long to put their leases back.
_GRACE_MILLISECONDS = 1500
# A waiting process that has not asked again for this long is forgotten.
_WAITER_MILLISECONDS = 1500
# If another process has waited this long for one of our idle sessions, a thread hangs it up.
_CUT_IDLE_AFTER_SECONDS = 1.0

_NOW = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + clock[2] / 1000
"""

# KEYS: when the next command may go. ARGV: milliseconds between commands.
# Returns microseconds to wait.
_PACE = f"""{_NOW}
local slot = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0))
local following = slot + tonumber(ARGV[1])
local life = math.ceil(following - now) + 1000
redis.call('SET', KEYS[1], string.format('%.3f', following), 'PX', life)
return math.floor((slot - now) * 1000)
"""

# KEYS: leases (a sorted set of "owner:id" by expiry), waiters (a hash of "since,expiry" by owner),
# and since when Redis has known this account.
# ARGV: owner, the limit, a lease's milliseconds, then leases.
# It drops expired leases, counts the rest, and defines `grant`, for the two scripts below.
# `next_*` is about the other waiter to serve first: it has the fewest sessions, or came earliest.
_LEASE_PRELUDE = f"""{_NOW}
now = math.floor(now)
local me, limit, life = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
local known_since = tonumber(redis.call('GET', KEYS[3]) or now)
redis.call('SET', KEYS[3], string.format('%.0f', known_since), 'EX', 30 * 86400)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
local held, used = {{}}, 0
for _, lease in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
  local owner = string.match(lease, '^[^:]+')
  held[owner], used = (held[owner] or 0) + 1, used + 1
end
local mine, my_since, next_held, next_since = held[me] or 0, now, math.huge, 0
local waiters = redis.call('HGETALL', KEYS[2])
for i = 1, #waiters, 2 do
  local owner, count = waiters[i], held[waiters[i]] or 0
  local since, expiry = string.match(waiters[i + 1], '(%d+),(%d+)')
  since = tonumber(since)
  if tonumber(expiry) < now then
    redis.call('HDEL', KEYS[2], owner)
  elseif owner == me then
    my_since = since
  elseif count < next_held or (count == next_held and since < next_since) then
    next_held, next_since = count, since
  end
end
local function grant(lease)
  redis.call('ZADD', KEYS[1], now + life, lease)
  redis.call('PEXPIRE', KEYS[1], life)
end
"""

# ARGV[4] is the new lease. ARGV[5] is 1 to join the waiters if none is free.
# Returns 1 for a lease, 0 for none, or minus the milliseconds to wait before asking again.
_CLAIM = f"""{_LEASE_PRELUDE}
local grace = known_since + {_GRACE_MILLISECONDS} - now
if grace > 0 and grace <= {_GRACE_MILLISECONDS} then
  return -grace
end
local next_goes_first = next_held < mine or (next_held == mine and next_since < my_since)
if used + (next_goes_first and 1 or 0) < limit then
  grant(ARGV[4])
  redis.call('HDEL', KEYS[2], me)
  return 1
end
if ARGV[5] == '1' then
  local expiry = now + {_WAITER_MILLISECONDS}
  redis.call('HSET', KEYS[2], me, string.format('%.0f,%.0f', my_since, expiry))
  redis.call('PEXPIRE', KEYS[2], {_WAITER_MILLISECONDS})
end
return 0
"""

# Returns whether we should give a session up to a waiting process, then the renewed leases.
# We should if that process has none, or at least two fewer than we have.
_RENEW = f"""{_LEASE_PRELUDE}
local hand_over = used >= limit and mine > 0 and (next_held == 0 or next_held < mine - 1)
local result = {{hand_over and 1 or 0}}
for i = 4, #ARGV do
  local known = redis.call('ZSCORE', KEYS[1], ARGV[i])
  if known or used < limit then
    used = used + (known and 0 or 1)
    grant(ARGV[i])
    table.insert(result, ARGV[i])
  end
end
return result
"""


class RedisQuota(Quota):
    """Shares the rate and the session count. While Redis is down, nothing new is allowed."""

    handover_interval = _RENEWAL_SECONDS

    def __init__(self, url: str, *, account: str, rate: float | None, sessions: int) -> None:
        super().__init__(rate)
        try:
            import redis
            from redis.backoff import NoBackoff
            from redis.retry import Retry
        except ImportError:
            raise InvalidArgument("quota needs redis-py: install the [redis] extra") from None
        try:
            self._redis = redis.Redis.from_url(
                url,
                socket_timeout=_REDIS_TIMEOUT,
                socket_connect_timeout=_REDIS_TIMEOUT,
                retry=Retry(NoBackoff(), 1),
                decode_responses=True,
            )
        except (ValueError, AttributeError):
            # The URL is not quoted, since it may hold a password.
            raise InvalidArgument("invalid quota: use a URL such as redis://host:6379/0") from None
        # redis-py raises TypeError for an option in the URL that it does not know.
        self._failures = (redis.RedisError, OSError, TypeError)
        self._response_error = redis.ResponseError
        self._address = urlsplit(url).netloc.rpartition("@")[2] or urlsplit(url).path
        prefix = f"eppfee:{{{hashlib.sha256(account.encode()).hexdigest()[:16]}}}"
        self._rate_key = f"{prefix}:turn"
        self._keys = [f"{prefix}:leases", f"{prefix}:waiters", f"{prefix}:since"]
        self._owner = os.urandom(8).hex()
        self._arguments: list[str | int] = [self._owner, sessions, int(LEASE_SECONDS * 1000)]
        self._scripts = {
            each: self._redis.register_script(each) for each in (_PACE, _CLAIM, _RENEW)
        }
        # Our own limiter: anyio's shared threads may all be taken by callers that wait for us.
        self._threads = anyio.CapacityLimiter(4)
        self._lock = threading.Lock()
        self._expiries: dict[str, float] = {}
        self._released: list[str] = []
        self._idle: dict[str, tuple[float, Callable[[], None]]] = {}
        self._handover_requested = False
        self._requested_since = 0.0
        self._closing = False
        self._renew_now = threading.Event()
        self._renewer: threading.Thread | None = None

    def _on_primary(self, command: Callable[..., Any], *arguments: object) -> Any:
        """Run a command, on a new connection if ours leads to a primary that was demoted."""
        try:
            return command(*arguments)
        except self._response_error:
            # A demoted primary gives several different errors, so reconnect after any of them.
            self._redis.connection_pool.disconnect(inuse_connections=False)
            return command(*arguments)

    async def _call(self, script: str, keys: list[str], *arguments: str | float) -> Any:
        def run() -> Any:
            if script is _CLAIM:
                self._delete_released()
            return self._on_primary(self._scripts[script], keys, arguments)

        try:
            return await anyio.to_thread.run_sync(
                run, abandon_on_cancel=True, limiter=self._threads
            )
        except self._failures as error:
            cause = f"{type(error).__name__}: {error}"
        raise TransportError(
            f"the shared quota in Redis at {self._address} cannot be used ({cause}). "
            "Nothing is sent without it",
            step="quota",
        )

    async def _reserve_slot(self) -> float:
        return float(await self._call(_PACE, [self._rate_key], self._interval * 1000)) / 1e6

    async def claim(self, *, ask_others: bool = True) -> str | None:
        lease = f"{self._owner}:{os.urandom(8).hex()}"
        arguments = [*self._arguments, lease, int(ask_others)]
        try:
            while True:
                asked = monotonic()
                if (answer := await self._call(_CLAIM, self._keys, *arguments)) >= 0:
                    break
                await anyio.sleep(-answer / 1000)
            if not answer:
                return None
        except BaseException:
            self.release(lease)
            raise
        with self._lock:
            self._expiries[lease] = asked + LEASE_SECONDS
            self._start_renewer()
        return lease

    def holds(self, lease: str) -> bool:
        # We stop using a lease early, so that it is unused when Redis gives it to another process.
        return self._expiries.get(lease, 0.0) - _REDIS_TIMEOUT > monotonic()

    def mark_idle(self, lease: str, hang_up: Callable[[], None]) -> None:
        with self._lock:
            if lease in self._expiries:
                self._idle[lease] = monotonic(), hang_up

    def mark_busy(self, lease: str) -> None:
        with self._lock:
            self._idle.pop(lease, None)

    def _cut_idle_session(self) -> None:
        """Cut an idle session that another process waits for.

        The keep-alive task would log it out, but runs only inside `async with` on a live loop.
        """
        with self._lock:
            due = monotonic() - _CUT_IDLE_AFTER_SECONDS
            lease = next((each for each, (since, _) in self._idle.items() if since < due), None)
            if lease and self._handover_requested and self._requested_since < due:
                _, hang_up = self._idle.pop(lease)
                hang_up()
                del self._expiries[lease]
                self._released.append(lease)
                self._handover_requested = False

    def take_handover_request(self) -> bool:
        # No lock: a request that a race loses comes again with the next renewal.
        requested, self._handover_requested = self._handover_requested, False
        return requested

    def release(self, lease: str) -> None:
        with self._lock:
            self._expiries.pop(lease, None)
            self._idle.pop(lease, None)
            self._released.append(lease)
            self._start_renewer()
        self._renew_now.set()

    def _start_renewer(self) -> None:
        # A thread, so that leases are renewed while the event loop is busy or a notebook is idle.
        if self._renewer is None:
            self._renewer = threading.Thread(
                target=self._keep_leases, name="eppfee-quota", daemon=True
            )
            self._renewer.start()

    def _keep_leases(self) -> None:
        while True:
            if not self._closing:
                self._renew_now.wait(_RENEWAL_SECONDS)
            self._renew_now.clear()
            try:
                self._delete_released()
                self._renew()
                self._cut_idle_session()
            except self._failures as error:
                log.info("cannot renew the leases in Redis at %s: %s", self._address, error)
            with self._lock:
                if self._closing or not (self._expiries or self._released):
                    self._renewer = None
                    return

    def _delete_released(self) -> None:
        with self._lock:
            released, self._released = self._released, []
        if released:
            self._on_primary(self._redis.zrem, self._keys[0], *released)

    def _renew(self) -> None:
        with self._lock:
            leases, asked = list(self._expiries), monotonic()
        if not leases:
            return
        result = self._on_primary(self._scripts[_RENEW], self._keys, [*self._arguments, *leases])
        with self._lock:
            if not self._handover_requested:
                self._requested_since = asked
            self._handover_requested = bool(result[0])
            for lease in leases:
                if lease in self._expiries:
                    self._expiries[lease] = asked + LEASE_SECONDS if lease in result else 0.0

    async def aclose(self) -> None:
        def finish() -> None:
            self._closing = True
            self._renew_now.set()
            if renewer := self._renewer:
                renewer.join(_REDIS_TIMEOUT)
            with suppress(*self._failures):
                self._delete_released()
            self._redis.close()

        with anyio.move_on_after(_REDIS_TIMEOUT, shield=True):
            await anyio.to_thread.run_sync(finish, abandon_on_cancel=True, limiter=self._threads)
