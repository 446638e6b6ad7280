"""The table changes whole or not at all."""

from dataclasses import replace

import pytest

from tests.support.networks import ask, sketch


def test_a_change_of_present_routes_that_fails_part_way_leaves_all_as_it_was(rig_for):
    rig = rig_for(sketch("AB BZ AC CZ"))
    rig.create(ask("AZ", id="x"))
    rig.create(ask("BC", id="y"))
    table = rig.controller.table
    x, y = table.in_order()
    before = dict(table.circuits), dict(table.live.connections), table.revision
    astray = y.present.replace(working=(y.present.working[0].replace(links=("nowhere",)),))
    with pytest.raises(KeyError):
        table.exchange(
            [x, y], [replace(x, present=x.present.on_backup()), replace(y, present=astray)]
        )
    assert (table.circuits, table.live.connections, table.revision) == before
    assert not table.displaced
