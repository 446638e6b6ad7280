"""The rate that a link's label states: "45 Mbps DS-3", "OC-192c", "2x10GE"."""

import re

from sparemesh.formats.records.units import scale_of

_FIGURE = re.compile(
    r"(?<![\w.,])(\d{1,6}(?:[.,]\d{1,6})?) ?"
    r"([kmgt](?:bit/s|bits?|bps|b/s|b|be|e|ige?)?)(?![a-z\d/])",
    re.I,
)
_NAMED = re.compile(
    r"(?<![a-z\d])(?:(oc|stm|sts)[- ]?(\d{1,4})c?|(ds|[te])-?([134])"
    r"|(fast ?ethernet|gig(?:abit)?[ -]?e(?:thernet)?|gb?e))(?![a-z\d])",
    re.I,
)
_TIMES = re.compile(r"(?<![\w.])(\d{1,3}) ?[x\u00d7*] ?|[x\u00d7*] ?(\d{1,3})(?![\w.])", re.I)
_VAGUE = re.compile(
    r"[<>\u2264\u2265+]|\d ?(?:-|\u2013|/|to|or) ?\d|\b(?:up to|than|over|under)\b", re.I
)
_SONET_KBITS = {"oc": 51_840, "sts": 51_840, "stm": 155_520}
_PDH = {
    "t1": 1.544,
    "ds1": 1.544,
    "e1": 2.048,
    "t3": 44.736,
    "ds3": 44.736,
    "e3": 34.368,
    "e4": 139.264,
}


def rate_in(label: str) -> float | None:
    """In Mbit/s. Nothing if the label gives no rate, a range or several.

    >>> [rate_in(label) for label in ("45 Mbps DS-3", "2x10GE", "STM-1", "34-155 Mbps")]
    [45.0, 20000.0, 155.52, None]
    """
    label = label[:200]
    times = [int(a or b) for a, b in _TIMES.findall(label)]
    label = _TIMES.sub(" ", label)
    label = re.sub(r"(?i)(\d) ?gig(?:abit)?(?: ?e(?:thernet)?)?\b", r"\1G", label)
    # A lower-case m is metres, and 1,000 could be one or a thousand.
    stated = [
        float(figure.replace(",", ".")) * float(scale_of(unit[0] + unit[1:].lower(), "rate") or 0)
        for figure, unit in _FIGURE.findall(label)
        if unit != "m" and not re.search(r",\d{3}$", figure)
    ]
    named = [_named_rate(*found) for found in _NAMED.findall(_FIGURE.sub(" ", label))]
    rates = [rate for rate in stated + named if rate]
    if not rates or len(times) > 1 or max(rates) > 1.1 * min(rates):
        return None
    if _VAGUE.search(_NAMED.sub(" ", label)) or re.search(r"\d ?[kKMGT]B(?:/s|ps|\b)", label):
        return None
    return round(rates[0] * (times[0] if times else 1), 6)


def _named_rate(sonet: str, level: str, pdh: str, order: str, ethernet: str) -> float:
    if sonet:
        return _SONET_KBITS[sonet.lower()] * int(level) / 1000
    if pdh:
        return _PDH.get(f"{pdh.lower()}{order}", 0)
    return 100 if ethernet.lower().startswith("f") else 1000
