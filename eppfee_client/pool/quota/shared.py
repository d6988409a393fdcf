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

_BEAT_SECONDS = 0.25
_REDIS_TIMEOUT = 2.0
# Redis may have restarted empty. Holders get this long to put their leases back.
_GRACE_MILLISECONDS = 1500
# A client that does not give an idle session up by itself has it cut after this long.
_EVICT_AFTER_SECONDS = 1.0

_NOW = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + clock[2] / 1000
"""

# KEYS: the next turn. ARGV: milliseconds between commands. Returns microseconds to wait.
_PACE = f"""{_NOW}
local turn = math.max(now, tonumber(redis.call('GET', KEYS[1]) or 0))
local following = turn + tonumber(ARGV[1])
local life = math.ceil(following - now) + 1000
redis.call('SET', KEYS[1], string.format('%.3f', following), 'PX', life)
return math.floor((turn - now) * 1000)
"""

# KEYS: leases (a sorted set of "owner:id" by expiry), waiters (a hash of "since,expiry" by owner),
# and since when Redis has known this account.
# ARGV: owner, the limit, a lease's milliseconds, then leases.
# The first waiter is the one with the fewest sessions, and among those the earliest.
_SURVEY = f"""{_NOW}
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
local mine, my_since, rival_held, rival_since = held[me] or 0, now, math.huge, 0
local waiters = redis.call('HGETALL', KEYS[2])
for i = 1, #waiters, 2 do
  local owner, count = waiters[i], held[waiters[i]] or 0
  local since, expiry = string.match(waiters[i + 1], '(%d+),(%d+)')
  since = tonumber(since)
  if tonumber(expiry) < now then
    redis.call('HDEL', KEYS[2], owner)
  elseif owner == me then
    my_since = since
  elseif count < rival_held or (count == rival_held and since < rival_since) then
    rival_held, rival_since = count, since
  end
end
local function grant(lease)
  redis.call('ZADD', KEYS[1], now + life, lease)
  redis.call('PEXPIRE', KEYS[1], life)
end
"""

# After the lease comes whether to join the waiters.
# Returns 1 for a lease, 0 for none, or minus the milliseconds to wait before asking again.
_CLAIM = f"""{_SURVEY}
local grace = known_since + {_GRACE_MILLISECONDS} - now
if grace > 0 and grace <= {_GRACE_MILLISECONDS} then
  return -grace
end
local rival_first = rival_held < mine or (rival_held == mine and rival_since < my_since)
if used + (rival_first and 1 or 0) < limit then
  grant(ARGV[4])
  redis.call('HDEL', KEYS[2], me)
  return 1
end
if ARGV[5] == '1' then
  redis.call('HSET', KEYS[2], me, string.format('%.0f,%.0f', my_since, now + 1500))
  redis.call('PEXPIRE', KEYS[2], 1500)
end
return 0
"""

# Returns whether a waiter is owed one of our sessions, then the leases that were renewed.
_RENEW = f"""{_SURVEY}
local owed = used >= limit and mine > 0 and (rival_held == 0 or rival_held < mine - 1)
local result = {{owed and 1 or 0}}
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

    sharing_interval = _BEAT_SECONDS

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
        self._failures = (redis.RedisError, OSError, TypeError)
        self._place = urlsplit(url).netloc.rpartition("@")[2] or urlsplit(url).path
        prefix = f"eppfee:{{{hashlib.sha256(account.encode()).hexdigest()[:16]}}}"
        self._turn_key = f"{prefix}:turn"
        self._keys = [f"{prefix}:leases", f"{prefix}:waiters", f"{prefix}:since"]
        self._owner = os.urandom(8).hex()
        self._arguments: list[str | int] = [self._owner, sessions, int(LEASE_SECONDS * 1000)]
        self._scripts = {
            each: self._redis.register_script(each) for each in (_PACE, _CLAIM, _RENEW)
        }
        # Not anyio's shared threads, which may all be callers that wait for this client.
        self._threads = anyio.CapacityLimiter(4)
        self._lock = threading.Lock()
        self._good_until: dict[str, float] = {}
        self._released: list[str] = []
        self._idle: dict[str, tuple[float, Callable[[], None]]] = {}
        self._owed = False
        self._owed_since = 0.0
        self._closing = False
        self._wake = threading.Event()
        self._heart: threading.Thread | None = None

    async def _call(self, script: str, keys: list[str], *arguments: str | float) -> Any:
        def run() -> Any:
            if script is _CLAIM:
                self._give_back()
            return self._scripts[script](keys, arguments)

        try:
            return await anyio.to_thread.run_sync(
                run, abandon_on_cancel=True, limiter=self._threads
            )
        except self._failures as error:
            cause = f"{type(error).__name__}: {error}"
        raise TransportError(
            f"the shared quota in Redis at {self._place} cannot be used ({cause}). "
            "Nothing is sent without it",
            step="quota",
        )

    async def _reserve_turn(self) -> float:
        return float(await self._call(_PACE, [self._turn_key], self._interval * 1000)) / 1e6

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
            self._good_until[lease] = asked + LEASE_SECONDS
            self._start_heart()
        return lease

    def holds(self, lease: str) -> bool:
        # The margin lets the session go before another process can be given its place.
        return self._good_until.get(lease, 0.0) - _REDIS_TIMEOUT > monotonic()

    def rest(self, lease: str, hang_up: Callable[[], None]) -> None:
        with self._lock:
            if lease in self._good_until:
                self._idle[lease] = monotonic(), hang_up

    def wake(self, lease: str) -> None:
        with self._lock:
            self._idle.pop(lease, None)

    def _evict(self) -> None:
        """Outside `async with`, or while its loop stands still, no task gives a session up."""
        with self._lock:
            due = monotonic() - _EVICT_AFTER_SECONDS
            lease = next((each for each, (since, _) in self._idle.items() if since < due), None)
            if lease and self._owed and self._owed_since < due:
                self._idle.pop(lease)[1]()
                del self._good_until[lease]
                self._released.append(lease)
                self._owed = False

    def take_request(self) -> bool:
        owed, self._owed = self._owed, False
        return owed

    def release(self, lease: str) -> None:
        with self._lock:
            self._good_until.pop(lease, None)
            self._idle.pop(lease, None)
            self._released.append(lease)
            self._start_heart()
        self._wake.set()

    def _start_heart(self) -> None:
        # A thread, so that leases outlive a busy event loop and a notebook's pauses.
        if self._heart is None:
            self._heart = threading.Thread(target=self._beat, name="eppfee-quota", daemon=True)
            self._heart.start()

    def _beat(self) -> None:
        while True:
            if not self._closing:
                self._wake.wait(_BEAT_SECONDS)
            self._wake.clear()
            try:
                self._give_back()
                self._renew()
                self._evict()
            except self._failures as error:
                log.info("cannot renew the leases in Redis at %s: %s", self._place, error)
            with self._lock:
                if self._closing or not (self._good_until or self._released):
                    self._heart = None
                    return

    def _give_back(self) -> None:
        with self._lock:
            released, self._released = self._released, []
        if released:
            self._redis.zrem(self._keys[0], *released)

    def _renew(self) -> None:
        with self._lock:
            leases, asked = list(self._good_until), monotonic()
        if not leases:
            return
        result: Any = self._scripts[_RENEW](self._keys, [*self._arguments, *leases])
        with self._lock:
            self._owed_since = self._owed_since if self._owed else asked
            self._owed = bool(result[0])
            for lease in leases:
                if lease in self._good_until:
                    self._good_until[lease] = asked + LEASE_SECONDS if lease in result else 0.0

    async def aclose(self) -> None:
        def finish() -> None:
            self._closing = True
            self._wake.set()
            if heart := self._heart:
                heart.join(_REDIS_TIMEOUT)
            with suppress(*self._failures):
                self._give_back()
            self._redis.close()

        with anyio.move_on_after(_REDIS_TIMEOUT, shield=True):
            await anyio.to_thread.run_sync(finish, abandon_on_cancel=True, limiter=self._threads)
