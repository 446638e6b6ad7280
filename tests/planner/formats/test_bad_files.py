import io
import random
import re
import zipfile
from functools import partial

import pytest

from sparemesh import InputError, read_network
from sparemesh.formats import detection
from sparemesh.formats.files import limits
from sparemesh.formats.reading import read_demands
from sparemesh.formats.writing import FORMATS, dump_network
from tests.support import files
from tests.support.workbooks import WRITERS, Merged, Shown

ENTITIES = "".join(f'<!ENTITY e{n + 1} "&e{n};&e{n};">' for n in range(40))
ROWS = [["from", "to", "capacity"], [Merged("A", 2), "B", Shown(10, "Gbps")], [None, "C", 1]]
BOOK, XLS, ODS = (write(Links=ROWS) for write in WRITERS)
SHEET = "xl/worksheets/sheet1.xml"


def with_sheet(change, book=BOOK, member=SHEET):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(content, "w", 8) as new:
        for name in old.namelist():
            new.writestr(
                name, change(old.read(name).decode()) if name == member else old.read(name)
            )
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e40;</graphml>', "entities"),
        ('<!DOCTYPE g [<!ENTITY e SYSTEM "beside.txt">]><graphml>&e;</graphml>', "entities"),
        (with_sheet(lambda xml: f'<!DOCTYPE g [<!ENTITY e0 "x">{ENTITIES}]>{xml}'), "readable"),
        ("<graphml>" + "<a>" * 64, "limit is 64 levels"),
        ("graph [ " + "a [ " * 64, "limit is 64 levels"),
        ('{"nodes": ' + "[" * 64 + "]" * 64 + "}", "limit is 64 levels"),
        ("nodes: " + "[" * 100_000, "limit is 64 levels"),
        ("graph {" + "{" * 30 + "a" + "}" * 31, "each level of subgraphs"),
        ("graph {" + "a -- b\n" * 40_000 + "}", "limit of 256 KiB"),
        ("*Vertices 999999999", "limit of 1,000,000"),
        ("import mininet\nx = " + "(" * 5000, "not valid Python"),
        (
            with_sheet(
                lambda xml: xml.replace(
                    'spanned="1"', 'spanned="1" table:number-columns-repeated="99999999"'
                ),
                ODS,
                "content.xml",
            ),
            "5,000,000 cells",
        ),
    ],
    ids=range(12),
)
def test_nothing_expands_or_nests_without_bound(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(content))


def test_a_dtd_may_be_named_but_is_not_read(saved):
    dtd = saved("not a DTD", "graphml.dtd")
    assert read_network(saved(f'<!DOCTYPE graphml SYSTEM "{dtd}">{files.GRAPHML}')).links


def test_a_file_past_the_size_limit_is_refused(saved):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MiB"):
        read_network(path)


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("MAX_FILE_BYTES", 50_000, with_sheet(lambda xml: xml + " " * 50_000), "once unpacked"),
        ("MAX_ITEMS", 5, files.GML, "5 nodes, links and demands"),
        ("MAX_VALUES", 5, files.CSV, "5 cells"),
        ("MAX_VALUES", 5, BOOK, "5 cells"),
        ("MAX_VALUES", 5, files.GRAPHML, "5 elements"),
    ],
    ids=range(5),
)
def test_counts_are_limited(saved, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        read_network(saved(content))


SPLICES = [
    *'"[](){}<>,;\t\n#&\0-*|:= ',
    "",
    "1e999",
    "9" * 400,
    "nan",
    "null",
    "true",
    "[]",
    "{}",
    "²",
]
SPLICES += ["\n\n", "\n# demands\n", "source", "0", "1", "99999999", " Gbps", "->", "\n3 2\n"]
HINTS = [{"format": name} for name in detection.FORMATS]
HINTS += [{"columns": "source,target,cost"}, {"matrix": "peak"}, {"numbering": "1"}, {"skip": "1"}]
HINTS += [{"blocks": "links,demands"}, {"separator": "space"}, {"remarks": "read"}, {"id": "label"}]


def mutated(text, chance):
    pieces = re.findall(r'"[^"\n]*"|[\w.]+|\W', text)
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        if chance.random() < 0.2:
            pieces[at : at + chance.randint(2, 40)] = [""]
        else:
            pieces[at] = chance.choice(chance.choice([SPLICES, pieces]))
    return "".join(pieces)


def fuzz(saved, seed, rounds):
    """The messages for the damaged files that are refused. Any error but an InputError escapes."""
    chance = random.Random(seed)
    network = read_network(saved(files.SNDLIB))
    texts = [*dict.fromkeys([*files.EVERY_NETWORK.values(), *files.DEMANDS.values()])]
    texts += [dump_network(network, form) for form in FORMATS]
    texts += [
        "0 1 2\n1 0 3\n2 3 0\n",
        "0 1 2 1 0 3 2 3 0\n0 4 2 1 0 3 2 3 0\n",
        "1: 2 3\n2: 3\n3:\n",
    ]
    refusals = []
    for _ in range(rounds):
        content = mutated(chance.choice(texts), chance).encode()
        if chance.random() < 0.05:
            book, member = chance.choice([(BOOK, SHEET), (ODS, "content.xml")])
            content = with_sheet(lambda xml: mutated(xml, chance), book, member)
        elif chance.random() < 0.02:
            at = chance.randrange(len(XLS) // 2)
            content = XLS[:at] + chance.randbytes(1) + XLS[at + 1 :]
        if chance.random() < 0.1:
            at = chance.randrange(len(content) + 1)
            content = content[:at] + chance.randbytes(2) + content[at:]
        read = read_network if chance.random() < 0.7 else partial(read_demands, network=network)
        try:
            read(saved(content), hints=chance.choice(HINTS) if chance.random() < 0.2 else None)
        except InputError as error:
            refusals.append(str(error))
    return refusals


def test_damaged_files_give_only_clean_errors(saved):
    refusals = fuzz(saved, seed=0, rounds=1500)
    assert 500 < len(refusals) < 1500
    assert all("input" in message and "\n" not in message for message in refusals)
