"""What a drill found, as a table and as CSV. The HTML report shows the same rows."""

from pathlib import Path
from statistics import median

from sparemesh.formats.files.csv_text import write_csv
from sparemesh_cli.reports import output
from sparemesh_cli.runners.drill.results import DrillResult, Measurement, Sample

SAMPLE_HEADINGS = (
    "Failure",
    "Hit",
    "Median outage",
    "Longest",
    "Of promise",
    "Off what-if",
    "Promises",
)
MEASUREMENT_HEADINGS = (
    "Connection",
    "Hit",
    "Outage",
    "Offered",
    "Delivered",
    "Promised",
    "Foretold",
    "Promise",
)
_LINKS = {
    "reserved": "held to what the plan reserves",
    "capacity": "held to their capacities",
    "nothing": "not shaped",
}


def print_drill(result: DrillResult) -> None:
    output.print_table(SAMPLE_HEADINGS, (sample_row(*each) for each in result.samples))
    print()
    output.print_facts(facts(result))
    print(f"\n{verdict(result)}")
    output.print_some(misses(result))


def write_measurements(result: DrillResult, path: Path) -> None:
    samples = [("none", "", result.baseline), *((e.kind, e.id, e) for e in result.failures)]
    keys = [key for key in Measurement.model_fields if key != "id"]
    rows = (
        (kind, name, each.id, *(getattr(each, key) for key in keys))
        for kind, name, sample in samples
        for each in sample.connections
    )
    write_csv(path, ("kind", "failure", "connection", *keys), rows)


def verdict(result: DrillResult) -> str:
    if result.ok:
        return "Every promise was kept."
    if missed := sum(len(each.missed) for _, each in result.samples):
        return f"{output.counted(missed, 'promise')} missed."
    return "Not proven: the machine was too busy."


def misses(result: DrillResult) -> list[str]:
    lines = []
    for name, sample in result.samples:
        if sample.disturbance:
            lines.append(f"{name}: not proven, since {sample.disturbance} in every attempt")
        lines += [
            f"{name}: connection {each.id} delivered {output.number(each.delivered)}"
            f" of the {output.number(each.promised)} Mbit/s promised"
            for each in sample.missed
        ]
    return lines


def facts(result: DrillResult) -> list[tuple[str, str]]:
    connections = output.counted(len(result.baseline.connections), "connection")
    how = "silently" if result.cut == "silent" else "by carrier"
    how += ", nodes killed" * result.kill
    rows = [
        ("Traffic", f"{connections}, each at {result.load:.0%} of its bandwidth"),
        ("Failures", f"{len(result.failures)}, {how}, with the controller {result.controller}"),
        ("Links", _LINKS[result.shaped_to]),
    ]
    if result.scale < 1:
        what = "all rates" if result.shaped_to == "reserved" else "the traffic, not the meters,"
        rows.append(("Scale", f"{what} ran at {result.scale:g} times the Mbit/s shown"))
    if widened := [str(each) for each in result.failures if each.widened]:
        rows.append(("Restoration", f"took free capacity too, after {output.listed(widened)}"))
    if result.unmeasured:
        rows.append(("Left out", f"{output.listed(result.unmeasured)}: no packet enters them"))
    if outages := result.outages_ms:
        hit = (each for sample in result.failures for each in sample.connections if each.hit)
        apart = f"timed by packets {_ms(median(each.interval_ms for each in hit))} apart"
        rows.append(
            ("Outage", f"median {_ms(median(outages))}, longest {_ms(outages[-1])}, {apart}")
        )
    rows.append(("What-if", f"every rate is within {result.deviation:.1%} of what it foretold"))
    return rows


def sample_row(name: str, sample: Sample) -> tuple[str, ...]:
    outages = sample.outages_ms
    shares = [each.delivered / each.promised for each in sample.connections if each.promised]
    missed = f"{len(sample.missed)} missed" if sample.missed else "not proven"
    return (
        name,
        str(sum(each.hit for each in sample.connections)),
        _ms(median(outages) if outages else None),
        _ms(max(outages, default=None)),
        f"{min(shares):.1%}" if shares else "-",
        f"{max(each.deviation for each in sample.connections):.1%}",
        "kept" if sample.ok else missed,
    )


def measurement_row(each: Measurement) -> tuple[str, ...]:
    rates = map(output.number, (each.offered, each.delivered, each.promised, each.foretold))
    promise = "none" if not each.promised else "kept" if each.ok else "missed"
    return each.id, "yes" if each.hit else "no", _ms(each.outage_ms), *rates, promise


def _ms(milliseconds: float | None) -> str:
    return "-" if milliseconds is None else f"{milliseconds:,.0f} ms"
