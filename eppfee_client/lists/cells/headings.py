"""What the headings of columns mean."""

import re
from collections.abc import Sequence

from eppfee_client.lists.cells.currencies import mark_in

COMMANDS = ("create", "renew", "transfer", "restore")
FEES = (*COMMANDS, "amount")

# Where a file has several columns for one field, the heading that comes first here wins.
_HEADINGS = {
    "name": "fqdn, domain name, domain names, domain, domains, premium domain, premium name,"
    " a label, ascii name, punycode, hostname, url, urls, website, domain label, sld, label,"
    " labels, u label, idn, name, names, keyword, keywords",
    "tld": "tld, tlds, suffix, zone, extension, top level domain, domain extension, ending",
    "class": "class, fee class, price class, tier, price tier, pricing tier, premium tier,"
    " tier name, category, price category, premium category, price band, band, level, description",
    "available": "available, is available, avail",
    "currency": "currency, currency code, ccy",
    "status": "status, domain status, state, availability, reservation type, reason",
    "operation": "operation, command, action, fee type, price type, transaction type, type",
    "period": "period, years, term",
    **{f"{each}_period": f"{each} period" for each in ("create", "renew", "transfer")},
    "effective": "effective date, effective, effective from, valid from, start date,"
    " effective on, effective since, date effective, price effective date, valid since",
    "until": "valid until, valid to, effective until, effective to, end date",
}
_MEANINGS = {
    heading.replace(" ", ""): (field, rank)
    for field, headings in _HEADINGS.items()
    for rank, heading in enumerate(headings.split(","))
}
_COMMAND_WORDS = {
    **dict.fromkeys(("create", "creation", "reg", "register", "registration", "new"), "create"),
    **dict.fromkeys(("renew", "renewal", "renewals", "ren"), "renew"),
    **dict.fromkeys(("restore", "restoration", "res", "redemption", "rgp"), "restore"),
    "transfer": "transfer",
}
_MONEY_WORDS = {"fee", "fees", "price", "prices", "cost", "amount"}
_FILLER = re.compile(
    r"\b((per |1 ?|one )?(year|yr)|1y|annual|yearly|premium|domain|wholesale|in)\b"
)

# Where no command is named, these say which fee it is.
_YEARS = {
    "create": re.compile(r"\b((first|1st|initial) (year|yr)|year ?(1|one)|initial)\b"),
    "renew": re.compile(r"\b(subsequent|following|additional|later|further) years?\b"),
}

_is_class = re.compile(
    r"((price|pricing|premium|fee|domain) )*(class|tier|group|category|band|level)( name| code)?"
).fullmatch
_is_effective = re.compile(
    r"((price|fee) )?(effective( from| as of| start)?|valid from)( date| time| at)*"
    r"( utc| gmt| yyyy mm dd)?"
).fullmatch

#: The first columns of what `eppfee check` writes. JSON Lines has the currency in each price.
RESULT_COLUMNS = ("name", "available", "premium", "class", "reason", "error", "currency")
_is_result_column = re.compile(
    "|".join([*RESULT_COLUMNS, *(f"{command}(_period)?" for command in COMMANDS)])
).fullmatch

PREMIUM_FIELDS = (*(field for field in _HEADINGS if field != "available"), *FEES)


def meaning(heading: str) -> tuple[str, int] | None:
    """Return the field that a heading names, and its rank among that field's headings."""
    if len(heading) > 80 or re.search(r"\w\.\w\w", heading):
        return None
    if known := _MEANINGS.get("".join(_words(heading))):
        return known
    if _is_effective(" ".join(_words(heading))):
        return "effective", _MEANINGS["validsince"][1] + 1
    if _is_class(" ".join(_words(heading))):
        return "class", _MEANINGS["description"][1] + 1
    mark = mark_in(heading)
    words = " ".join(_words(heading.replace(mark, " ") if mark else heading))
    implied = next((command for command, years in _YEARS.items() if years.search(words)), None)
    words = _FILLER.sub("", _YEARS[implied].sub("", words) if implied else words)
    rest = [word for word in words.split() if word not in _MONEY_WORDS]
    if implied and not rest:
        return implied, 1
    if not rest:
        return ("amount", 0) if words.strip() else None
    commands = {_COMMAND_WORDS.get(word, "") for word in rest}
    is_clear = len(commands) == 1 and "" not in commands
    return (commands.pop(), 1 if implied else 0) if is_clear else None


def is_result_header(cells: Sequence[str]) -> bool:
    """Say whether a row is the header of a file that `eppfee check` wrote."""
    return set(RESULT_COLUMNS[:6]) <= {cell.lower() for cell in cells}


def meanings_in(cells: Sequence[str]) -> list[tuple[str, int]]:
    """Return each heading's field, or "", and rank. In our results, a user's columns have none."""
    if is_result_header(cells):
        cells = [cell if _is_result_column(cell.lower()) else "" for cell in cells]
    return [meaning(cell) or ("", 0) for cell in cells]


def fields_in(cells: Sequence[str]) -> list[str]:
    """Return the field of each heading in a row, or "" where it has none."""
    return [field for field, _ in meanings_in(cells)]


def command_in(cell: str) -> str | None:
    """Return the command that a cell such as "Registration" names."""
    field, _ = meaning(cell) or (None, 0)
    return field if field in COMMANDS else None


def mentions_money(heading: str) -> bool:
    """Say whether a heading that is not understood seems to be that of a price."""
    return not _MONEY_WORDS.isdisjoint(_words(heading))


def name_column(cells: Sequence[str]) -> int | None:
    """Return where a row has the heading of a column of names, if it has one."""
    ranked = [(rank, at) for at, (field, rank) in enumerate(meanings_in(cells)) if field == "name"]
    return min(ranked)[1] if ranked else None


def find_column(cells: Sequence[str], column: str | int) -> int | None:
    """Return the index of a column that a caller gave by its heading, or its number from 1."""
    if isinstance(column, int):
        return column - 1
    wanted = column.strip().casefold()
    return next((index for index, cell in enumerate(cells) if cell.casefold() == wanted), None)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())
