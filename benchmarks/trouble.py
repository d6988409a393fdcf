"""Commands and logins at a registry that throttles. Run as `python -m benchmarks.trouble`."""

import sys
from contextlib import suppress

import anyio

from eppfee_client import Client, EppError
from eppfee_client.testing import Fault, RateLimit, SandboxRegistry

CALLS, SECONDS = 30, 6


async def call_at(client: Client, times: list[float]) -> list[bool]:
    """Start a one-name check at each time. Return which ones got their price."""
    priced = [False] * len(times)

    async def call(number: int) -> None:
        await anyio.sleep(times[number])
        name = f"name{number}.example"
        with suppress(EppError):
            priced[number] = bool((await client.check(name))[name].prices)

    async with anyio.create_task_group() as tasks:
        for number in range(len(times)):
            tasks.start_soon(call, number)
    return priced


def client_of(sandbox: SandboxRegistry) -> Client:
    return Client(sandbox.url, username=sandbox.username, password=sandbox.password)


async def while_refused(fault: Fault) -> tuple[int, int]:
    """Return the checks and the logins that a warm client sends while all checks are refused."""
    with SandboxRegistry() as sandbox:
        async with client_of(sandbox) as client:
            await client.check("first.example")
            before = sandbox.counts
            sandbox.inject(fault)
            await call_at(client, [number * SECONDS / CALLS for number in range(CALLS)])
        sent = sandbox.counts - before
    return sent["check"], sent["login"]


async def after_a_spike() -> tuple[int, int, int]:
    """Return the calls, those that got a price, and the checks that were sent."""
    steady = [number / 6 for number in range(6 * 20)]
    spike = [3 + number / 30 for number in range(30 * 2)]
    with SandboxRegistry(rate_limit=RateLimit(10, counts_refused=True)) as sandbox:
        async with client_of(sandbox) as client:
            priced = await call_at(client, steady + spike)
        return len(priced), sum(priced), sandbox.counts["check"]


def main() -> int:
    results = {}
    for how, fault in {
        "2306": Fault("error", on="check", code=2306, times=None),
        "2502 and a hang-up": Fault("error", on="check", code=2502, times=None),
        "a hang-up": Fault("cut", on="check", times=None),
    }.items():
        checks, logins = anyio.run(while_refused, fault)
        text = f"{CALLS} calls in {SECONDS} s that all get {how}: {checks} checks, {logins} logins"
        results[f"{text} (targets: under 30, under 15)"] = checks < 30 and logins < 15
    calls, priced, checks = anyio.run(after_a_spike)
    text = f"A spike at a limit of 10 a second: {priced} of {calls} calls priced, {checks} checks"
    results[f"{text} (target: 90% priced)"] = priced >= 0.9 * calls
    for text, is_met in results.items():
        print(f"{text}: {'met' if is_met else 'MISSED'}")
    return not all(results.values())


if __name__ == "__main__":
    sys.exit(main())
