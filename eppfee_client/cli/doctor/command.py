"""`eppfee doctor`."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import anyio
import tenacity
import typer

from eppfee_client.cli.connection import RegistryOptions
from eppfee_client.cli.doctor.account import Account
from eppfee_client.cli.doctor.frames import saving_frames
from eppfee_client.cli.doctor.network import reach
from eppfee_client.cli.doctor.profile import format_profile
from eppfee_client.cli.doctor.report import Report, paragraph
from eppfee_client.cli.option_groups import with_option_groups
from eppfee_client.client.profiles import config_path
from eppfee_client.models.names import normalize_suffix
from eppfee_client.pool.frames import Frame


@with_option_groups
def doctor(
    *,
    tld: Annotated[
        str | None, typer.Option(help="A TLD to try a price and the batch limit under.")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="The currency to ask for.")] = None,
    price_lists: Annotated[
        list[str] | None,
        typer.Option("--price-list", metavar="FILE", help="For prices that are not stated."),
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the frames, with secrets masked.")
    ] = None,
    registry: RegistryOptions,
) -> None:
    """Try an account step by step, and print a profile for it.

    It changes nothing at the registry, and tries the password once.

    Example:

      eppfee doctor --url tls://epp.example:700 --username reg1 --cert me.p12 --tld example
    """
    name, values = registry.as_profile()
    if currency is not None:
        values["currency"] = currency
    if price_lists:
        values["price_lists"] = [each if "://" in each else Path(each) for each in price_lists]
    tlds = values.pop("tlds", ["example"] if registry.sandbox and tld is None else [])
    tld = next(iter(tlds), None) if tld is None else normalize_suffix(tld)
    report = Report()

    async def run() -> str | None:
        logged_in = False

        def stop(state: tenacity.RetryCallState) -> bool:
            # A login that goes unanswered may have counted against the account. Later, it takes
            # three attempts to learn that a registry hangs up on a check with no currency.
            return not logged_in or state.attempt_number >= 3

        own: dict[str, Any] = {"retry": {"stop": stop}, "max_connections": 1, "journal": None}
        frames: list[Frame] = []
        own["on_frame"] = frames.append if save else None
        own["price_lists"] = values.get("price_lists")
        async with registry.open(currency=values.get("currency"), **own) as client:
            settings, account = client._pool.settings, Account(client, tld, report)
            with saving_frames(save, frames, client) if save else nullcontext():
                if not (await reach(client, report) and await account.log_in()):
                    return None
                logged_in = True
                await account.examine()
        if tld and tld not in tlds and "price" not in report.failed:
            tlds.append(tld)
        found = {"url": settings.url, "username": settings.username} | values | account.learned
        title = name or (tlds[0] if tlds else "registry")
        return format_profile(title, found | {"tlds": tlds or None}, settings.endpoint.proxy)

    profile = anyio.run(run)
    report.finish()
    notes = [f"Failed: {', '.join(report.failed)}." if report.failed else "Nothing failed."]
    if save:
        notes.append(f"The frames are in {save}, with passwords masked.")
    if profile and registry.sandbox:
        notes.append("The sandbox has stopped, so this profile only shows the form:")
    elif profile:
        path = config_path(registry.config)
        notes.append(f"This can replace the profile in {path}:" if name else f"Add this to {path}:")
    print("\n" + paragraph(" ".join(notes)))
    if profile:
        print("\n" + profile)
    if report.failed:
        raise typer.Exit(1)
