"""Tables that are made the quick way, against those that Astropy makes."""

import copy
import io
import pickle

import numpy as np
import pytest
from astropy.table import QTable, Table, vstack

import rotloc
from rotloc.base.columns import Columns

UNITS = {"x": "pix", "background": "ph / pix"}


def arrays(rows):
    values = np.arange(2.0 * rows)[::-2]
    return {"frame": np.arange(rows), "x": values, "background": values.astype(np.float32)}


def quick(rows=3):
    return Columns(arrays(rows), UNITS, {"shape": [4, 5]}).as_table()


def plain(rows=3):
    return Table(arrays(rows), units=UNITS, meta={"shape": [4, 5]})


def written(table):
    table.write(text := io.StringIO(), format="ascii.ecsv")
    return text.getvalue()


def edited(table):
    table["x"].name = "column"
    table["column"].unit = "nm"
    table["column"][0] = 7
    table["frame"].meta["note"] = "counted from 0"
    table["background"].format = ".2f"
    table.add_row([9, 1, 2])
    table.sort("column")
    table.add_index("frame")
    return table.loc[1:]


@pytest.mark.parametrize("rows", [0, 3])
def test_a_table_has_the_state_that_astropy_would_give_it(rows):
    ours, theirs = quick(rows), plain(rows)
    assert vars(ours).keys() <= vars(theirs).keys()
    for name in theirs.colnames:
        assert type(ours[name]) is type(theirs[name])
        assert ours[name].info.parent_table is ours
        for key in vars(theirs[name]).keys() - {"info", "_parent_table"}:
            assert vars(ours[name])[key] == vars(theirs[name])[key]
    assert written(ours) == written(theirs)


@pytest.mark.parametrize(
    "use",
    [
        edited,
        copy.deepcopy,
        QTable,
        lambda table: pickle.loads(pickle.dumps(table)),
        lambda table: vstack([table, table[1:]]),
        lambda table: table.group_by("frame").groups.aggregate(np.sum),
    ],
)
def test_it_behaves_the_same(use):
    assert written(use(quick())) == written(use(plain()))


def test_tables_share_nothing(small_psf):
    frame = rotloc.simulate(small_psf, (40, 40), sources=3, seed=1).frames[0]
    first, second = rotloc.Localizer(small_psf, frame.shape).map([frame, frame])
    expected = written(first._columns().as_table())
    for table in (first.sources, second.sources):
        table.meta["shape"].append(0)
        table["x"].meta["note"] = "changed"
        table["x"].description = "changed"
        table["x_err"][:] = 0
        table.add_index("x")
    assert written(again := first._columns().as_table()) == expected
    assert not again.indices
