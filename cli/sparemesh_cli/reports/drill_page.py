"""A drill's report as one HTML file: the map, the distribution of outages, and every figure."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import count
from string import Template

from sparemesh.model.network import Network
from sparemesh_cli.reports import drill as report
from sparemesh_cli.runners.drill.results import DrillResult, Sample
from sparemesh_controller.web.page.files import static_files

_MOST_BARS = 16


def page_of(result: DrillResult, network: Network, title: str) -> str:
    failures = [
        {"kind": each.kind, "id": each.id, "links": each.links, "ok": each.ok, "row": number}
        for number, each in enumerate(result.failures, 1)
    ]
    data = {"network": network.replace(demands=()).to_data(), "failures": failures}
    names = (
        f'<a href="#sample-{number}">{escape(name)}</a>'
        for number, (name, _) in enumerate(result.samples)
    )
    rows = (
        _row(report.sample_row(*each)[1:], each[1].ok, link)
        for link, each in zip(names, result.samples, strict=True)
    )
    return Template((files(__package__) / "drill_page.html").read_text("utf-8")).substitute(
        title=escape(title),
        base_style=static_files()["base.css"],
        layout_script=static_files()["layout.js"],
        # With no "<" in it, no name can end the element or begin another.
        data=json.dumps(data).replace("<", "\\u003c"),
        tone="good" if result.ok else "bad",
        verdict=escape(report.verdict(result)),
        misses="".join(f"<li>{escape(line)}</li>" for line in report.misses(result)),
        facts="".join(
            f"<dt>{key}</dt><dd>{escape(text)}</dd>" for key, text in report.facts(result)
        ),
        histogram=_histogram(result.outages_ms),
        summary=_table(report.SAMPLE_HEADINGS, rows),
        samples="".join(_details(number, *each) for number, each in enumerate(result.samples)),
    )


def _details(number: int, name: str, sample: Sample) -> str:
    worst_first = sorted(sample.connections, key=lambda each: (each.ok, not each.hit))
    rows = (_row(report.measurement_row(e)[1:], e.ok, escape(e.id)) for e in worst_first)
    return (
        f'<details id="sample-{number}"{"" if sample.ok else " open"}>'
        f"<summary>{escape(name)}</summary>{_table(report.MEASUREMENT_HEADINGS, rows)}</details>"
    )


def _table(headings: Sequence[str], rows: Iterable[str]) -> str:
    head = "".join(f"<th>{each}</th>" for each in headings)
    return f"<table><tr>{head}</tr>{''.join(rows)}</table>"


def _row(cells: Iterable[str], ok: bool, first: str) -> str:
    rest = "".join(f"<td>{escape(each)}</td>" for each in cells)
    return f'<tr class="{"" if ok else "bad"}"><td>{first}</td>{rest}</tr>'


def _histogram(outages_ms: Sequence[float]) -> str:
    if not outages_ms:
        return '<p class="muted">No connection was hit and came back.</p>'
    widths = (digit * 10**power for power in count() for digit in (1, 2, 5))
    width = next(each for each in widths if max(outages_ms) < each * _MOST_BARS)
    counts = Counter(int(each // width) for each in outages_ms)
    bars = (
        f"<span>{bar * width} to {(bar + 1) * width} ms</span>"
        f'<span><i style="width:{85 * counts[bar] / max(counts.values()):.1f}%"></i>'
        f" {counts[bar]}</span>"
        for bar in range(min(counts), max(counts) + 1)
    )
    return f'<div id="outages">{"".join(bars)}</div>'
