"""Open Contracting (OCDS) releases, records and packages as a table with one row per bid.

Bids are in `bids.details`, from the standard's bids extension. Each lot, from its lots extension,
is an auction.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from auctionsim.errors import AuctionError

from .nested import Record, field_text, flattened, objects, record_layout
from .rows import Layout

_NO_BID = ("invited", "disqualified", "withdrawn")
_CALLED_OFF = ("cancelled", "unsuccessful", "withdrawn")
_FIELD_NAMES = """ocid releases records compiledRelease date parties tender lots bids details id
    name status submissionType tenderers relatedLots relatedLot value amount currency"""
_FIELDS = {name.lower(): name for name in _FIELD_NAMES.split()}
_DEEPEST = 3


def releases_in(records: list[Record]) -> list[Record]:
    """The releases in these records; empty for other data, such as a flat table with an ocid."""
    found = [release for record in records for release in _releases(record)]
    sections = ("bids", "tender", "planning", "awards")
    nested = any(isinstance(each.get(key), dict | list) for each in found for key in sections)
    own_lists = any(isinstance(each.get("bids"), list) for each in found)
    return found if nested and not own_lists else []


def _releases(item: Record) -> Iterator[Record]:
    item = _respelt(item, 0)
    if isinstance(item.get("compiledRelease"), dict):
        yield {"ocid": item.get("ocid"), **_respelt(item["compiledRelease"], _DEEPEST)}
    elif inner := objects(item.get("releases")) + objects(item.get("records")):
        for each in inner:
            yield from _releases(each)
    elif "ocid" in item:
        yield _respelt(item, _DEEPEST)


def _respelt(value: Any, depth: int) -> Any:
    """Give the fields that we use the standard's letter case, down to `depth` levels."""
    if isinstance(value, list):
        return [_respelt(item, depth) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        (name := _FIELDS.get(key.lower())) or key: _respelt(item, depth - 1)
        if name and depth
        else item
        for key, item in value.items()
    }


def contracting_table(source: str, releases: list[Record]) -> Layout:
    """Merge the releases of each process, and list their bids."""
    histories: dict[str, list[Record]] = {}
    for release in releases:
        histories.setdefault(field_text(release["ocid"]), []).append(release)
    processes = [list(_bids(ocid, _compiled(each))) for ocid, each in histories.items()]
    bids = [bid for process in processes for bid in process]
    if not bids:
        raise AuctionError(
            f"{source} is Open Contracting data without bids.details, so it lists no bids; use a "
            "publisher's data that have the bids extension"
        )
    rows = [row for row, _ in bids]
    counted = [row for row, reason in bids if not reason]
    statuses = Counter(field_text(row.get("status")).strip().lower() for row in counted)
    ended = {
        row["auction"]
        for row in counted
        if any(row[key].lower() in _CALLED_OFF for key in ("tender.status", "lot.status"))
    }
    counts = {
        "Releases merged into an earlier one with their ocid": len(releases) - len(histories),
        "Processes that list no bids, and so count as no auction": processes.count([]),
        "Auctions that were cancelled or unsuccessful, and count all the same (see the columns "
        "tender.status and lot.status)": len(ended),
    }
    counts |= {
        f"Bids with the status {status!r}, which count": count
        for status, count in statuses.most_common(5)
        if status not in ("", "valid")
    }

    def place(number: int) -> str:
        row = rows[number - 1]
        return f"bid {number} ({row['bidder']} in {row['auction']})"

    return replace(
        record_layout(source, list(enumerate(rows, 1))),
        place=place,
        purchases=True,
        left_out={number: reason for number, (_, reason) in enumerate(bids, 1) if reason},
        notes=[f"{what}: {count:,}." for what, count in counts.items() if count],
    )


def _compiled(releases: list[Record]) -> Record:
    """The latest state of a process, since a later release may correct or withdraw a bid."""
    compiled: Any = {}
    for release in sorted(releases, key=_date):
        compiled = _merged(compiled, release)
    return compiled


def _date(release: Record) -> datetime:
    try:
        date = datetime.fromisoformat(field_text(release.get("date")).upper())
    except ValueError:
        date = datetime.min
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _merged(old: Any, new: Any) -> Any:
    """The standard's rule: fields replace fields, and objects in a list are matched by id."""
    if isinstance(old, dict) and isinstance(new, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    if objects(old) and isinstance(new, list):
        ids = [[field_text(item.get("id")) for item in objects(each)] for each in (old, new)]
        if all("" not in each and len(set(each)) == len(each) for each in ids):
            items = dict(zip(ids[0], objects(old), strict=True))
            for key, item in zip(ids[1], objects(new), strict=True):
                items[key] = _merged(items.get(key), item)
            return list(items.values())
    return new


def _section(record: Record, key: str) -> Record:
    return record[key] if isinstance(record.get(key), dict) else {}


def _by_id(value: Any) -> dict[str, Record]:
    return {key: item for item in objects(value) if (key := field_text(item.get("id")))}


def _bids(ocid: str, release: Record) -> Iterator[tuple[Record, str | None]]:
    """Each bid's row, with the reason for leaving it out, or None if it counts."""
    tender, parties = _section(release, "tender"), _by_id(release.get("parties"))
    lots = _by_id(tender.get("lots"))
    bids = objects(_section(release, "bids").get("details"))
    # A bid that names no lot is for the whole tender.
    scopes = [_lots_of(bid) or tuple(lots if len(lots) == 1 else ()) for bid in bids]
    reasons = [_no_bid(bid) for bid in bids]
    live = {scope for scope, reason in zip(scopes, reasons, strict=True) if not reason}
    claims = Counter(lot for scope in live for lot in scope)
    for number, (bid, scope, reason) in enumerate(zip(bids, scopes, reasons, strict=True), 1):
        overlaps = any(claims[lot] > 1 for lot in scope) if scope else len(live) > 1
        if overlaps and len(scope) != 1:
            reason = (
                reason or "with one price for several lots, against bids for other sets of them"
            )
        lot = lots.get(scope[0], {}) if len(scope) == 1 else {}
        whole = not scope or set(scope) == set(lots)
        estimate = _section(lot, "value") or (_section(tender, "value") if whole else {})
        value, firms = _section(bid, "value"), _tenderers(bid, parties)
        currencies = {field_text(each.get("currency")) for each in (estimate, value)} - {""}
        own = {
            "auction": " / ".join(filter(None, (ocid, " + ".join(scope)))),
            "bidder": firms.pop("bidder", None) or f"bid {field_text(bid.get('id')) or number}",
            "bid": value.get("amount"),
            "estimate": estimate.get("amount") if len(currencies) < 2 else None,
            "ocid": ocid,
            "lot": " + ".join(scope),
            "lot.status": field_text(lot.get("status")),
            "tender.status": field_text(tender.get("status")),
        }
        yield own | flattened(bid) | firms | own, reason


def _lots_of(bid: Record) -> tuple[str, ...]:
    related = bid.get("relatedLots") or bid.get("relatedLot")
    lots = related if isinstance(related, list) else [related]
    return tuple(sorted(set(map(field_text, lots)) - {""}))


def _no_bid(bid: Record) -> str | None:
    if (status := field_text(bid.get("status")).strip().lower()) in _NO_BID:
        return f"with the status {status}"
    if field_text(bid.get("submissionType")).lower() == "expressionofinterest":
        return "as expressions of interest"
    return None


def _tenderers(bid: Record, parties: dict[str, Record]) -> Record:
    """What the release says of the bid's firms. Those of a consortium are joined by plus signs."""
    fields: dict[str, set[str]] = {}
    for firm in objects(bid.get("tenderers")):
        key = field_text(firm.get("id"))
        about = flattened(parties.get(key, {}) | firm, "tenderer.")
        for name, value in {"bidder": key or firm.get("name"), **about}.items():
            fields.setdefault(name, set()).add(field_text(value))
    return {name: " + ".join(sorted(texts - {""})) for name, texts in fields.items()}
