import io
import random
import re
import zipfile
from functools import partial

import pytest

from sparemesh import InputError, read_network
from sparemesh.formats.files import limits
from sparemesh.formats.reading import read_demands
from sparemesh.formats.writing import FORMATS, dump_network
from tests.support import files

ENTITIES = "".join(f'<!ENTITY e{n + 1} "&e{n};&e{n};">' for n in range(40))
BOOK = files.workbook(Links=[["from", "to", "capacity"], ["A", "B", 10]])
SHEET = "xl/worksheets/sheet1.xml"


def with_sheet(change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(BOOK)) as old, zipfile.ZipFile(content, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if name == SHEET else old.read(name))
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
    ],
    ids=range(7),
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


SPLICES = [*'"[](){}<>,;\t\n#&\0-', "", "1e999", "9" * 400, "nan", "null", "true", "[]", "{}", "²"]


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
    texts = [*dict.fromkeys([*files.NETWORKS.values(), *files.DEMANDS.values()])]
    texts += [dump_network(network, form) for form in FORMATS]
    refusals = []
    for _ in range(rounds):
        content = mutated(chance.choice(texts), chance).encode()
        if chance.random() < 0.05:
            content = with_sheet(lambda xml: mutated(xml, chance))
        if chance.random() < 0.1:
            at = chance.randrange(len(content) + 1)
            content = content[:at] + chance.randbytes(2) + content[at:]
        read = read_network if chance.random() < 0.7 else partial(read_demands, network=network)
        try:
            read(saved(content))
        except InputError as error:
            refusals.append(str(error))
    return refusals


def test_damaged_files_give_only_clean_errors(saved):
    refusals = fuzz(saved, seed=0, rounds=1500)
    assert 500 < len(refusals) < 1500
    assert all("input" in message and "\n" not in message for message in refusals)
