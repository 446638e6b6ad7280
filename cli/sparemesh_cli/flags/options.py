"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sparemesh_api.defaults import DEFAULT_API

NETWORK_HELP = "A file, or a name such as sndlib/polska, ring/8, grid/3x4 or torus/4x4."

NetworkName = Annotated[str, Argument(metavar="NETWORK", help=NETWORK_HELP)]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan file.")]

Demands = Annotated[
    Path | None, Option("--demands", metavar="FILE", help="Take the demands from this file.")
]
Hints = Annotated[
    list[str] | None,
    Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read a file, as in unit=Gbit/s; `inspect` shows the keys. Repeatable.",
    ),
]
FullMesh = Annotated[
    bool, Option("--full-mesh", help="One bidirectional unit demand for each pair of nodes.")
]
Bidirectional = Annotated[
    bool, Option("--bidirectional", help="Make one-way demands, as in a traffic matrix, two-way.")
]
Capacity = Annotated[
    float | None, Option("--capacity", metavar="MBITS", help="Give every link this capacity.")
]
Channels = Annotated[
    int | None,
    Option("--channels", metavar="W", help="Give every link this many channels, for scheme dir."),
]
FailuresByLength = Annotated[
    bool,
    Option("--failures-by-length", help="For scheme dir: links fail in proportion to length."),
]

Scheme = Annotated[
    str | None,
    Option(
        "--scheme", metavar="NAME", help="none, dedicated, shared (the default), partial or dir."
    ),
]
Fraction = Annotated[
    float | None,
    Option("--fraction", metavar="Q", help="The share of the bandwidth that must survive."),
]
Mcfp = Annotated[
    float | None,
    Option(
        "--mcfp",
        metavar="P",
        help="For scheme dir: the accepted chance of being cut off, given one link failure.",
    ),
]
Failures = Annotated[
    str | None,
    Option(
        "--failures", metavar="KINDS", help="Any of link (the default), node, srlg; with commas."
    ),
]

DesignMethod = Annotated[
    str | None,
    Option("--method", metavar="NAME", help="separate, balanced, joint or weighted (the default)."),
]
Weights = Annotated[
    Path | None,
    Option(
        "--weights",
        metavar="FILE",
        help="JSON or YAML, from link id to weight. A lighter link is kept emptier.",
    ),
]
ExtraPaths = Annotated[
    int | None,
    Option("--extra-paths", metavar="K", help="Also try the K shortest paths and backups."),
]
Gap = Annotated[
    float | None,
    Option(
        "--gap",
        metavar="SHARE",
        help="Stop this near the proven best. By default 0.01, or 0 for a small design.",
    ),
]

AgentRule = Annotated[
    str, Option("--rule", "--method", help="The agents' update rule: anneal, or the paper's ssr.")
]
BestEffort = Annotated[
    bool, Option("--best-effort", help="Cover every failure but bridges and cut nodes.")
]
Store = Annotated[
    str, Option("--store", metavar="STORE", help="An SQLite file, or etcd://HOST:PORT.")
]
Silent = Annotated[bool, Option("--silent", help="Cut with the carrier up, for BFD to find.")]
BfdMs = Annotated[
    int | None,
    Option(
        min=0,
        max=60_000,
        envvar="SPAREMESH_BFD_MS",
        help="Fix BFD's interval; 0 for none. By default it adapts.",
    ),
]
Seed = Annotated[int, Option("--seed", min=0, help="The same seed gives the same result.")]
Output = Annotated[
    Path | None, Option("--output", "-o", metavar="FILE", help="Write the plan here.")
]
TimeLimit = Annotated[
    float | None,
    Option("--time-limit", metavar="SECONDS", help="How long to search for a better plan."),
]
Chart = Annotated[
    Path | None, Option("--chart", metavar="FILE", help="Draw a chart: .png, .svg or .pdf.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show the answer, and change nothing.")]
HoldOff = Annotated[
    float,
    Option(
        "--hold-off",
        metavar="SECONDS",
        help="How long a mended link must stay up to be reverted to.",
    ),
]
Api = Annotated[
    str | None,
    Option(
        "--api",
        metavar="URL",
        envvar="SPAREMESH_API",
        help=f"The controller. By default the lab's, or else http://{DEFAULT_API}.",
    ),
]
TokenFile = Annotated[
    Path | None,
    Option("--token-file", metavar="FILE", help="The token; by default SPAREMESH_TOKEN."),
]
TlsCertificate = Annotated[
    Path | None, Option("--tls-cert", metavar="FILE", help="Serve TLS with this.")
]
TlsKey = Annotated[Path | None, Option("--tls-key", metavar="FILE", help="The certificate's key.")]
TlsAuthority = Annotated[
    Path | None,
    Option("--tls-ca", metavar="FILE", envvar="SPAREMESH_TLS_CA", help="Use TLS, and trust this."),
]
Apps = Annotated[
    list[str] | None,
    Option("--app", metavar="FILE_OR_MODULE", help="Also run this os-ken or Ryu app; repeatable."),
]

Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="KEY=VALUE",
        help="The most hops, delay_ms, backup_hops, backup_delay_ms or backup_stretch; repeatable.",
    ),
]
Avoid = Annotated[
    list[str] | None,
    Option("--avoid", metavar="KIND=ID", help="A link, node or srlg to keep off; repeatable."),
]
Priority = Annotated[
    int | None, Option("--priority", min=0, max=7, help="From 0, the highest, to 7. By default 4.")
]
FixedPaths = Annotated[
    bool, Option("--fixed-paths", help="Do not choose among equally short working paths.")
]
Router = Annotated[
    str | None,
    Option("--router", metavar="FILE.py:NAME", help="Route with this function of yours."),
]
Routers = Annotated[
    list[str] | None,
    Option(
        "--router",
        metavar="FILE.py:NAME",
        help="Route with this function of yours, or with `builtin`; repeatable.",
    ),
]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", min=1, help="Runs at once; by default, all cores.")
]
Scheduler = Annotated[
    str | None,
    Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler."),
]
Resume = Annotated[
    Path | None,
    Option("--resume", metavar="FILE", help="Keep each finished run here, and skip those it has."),
]
