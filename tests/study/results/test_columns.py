"""Setting and detail columns beyond those that every study has."""

from dataclasses import replace
from io import BytesIO
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import study

from covsim.study.resolve import resolve
from covsim.study.results.parts import PartStore
from covsim.study.results.tables import write_tables


def tables(manifest, store):
    write_tables(manifest, store, files := {name: BytesIO() for name in ("experiments", "summary")})
    return {name: pq.read_table(file) for name, file in files.items()}


@pytest.mark.parametrize(
    ("values", "kind", "stored"),
    [
        ([1, 2], "int64", [1, 2]),
        ([1, 2.5], "double", [1.0, 2.5]),
        ([True, False], "bool", [True, False]),
        (["auto", 2], "string", ["auto", "2"]),
        ([1, 2**70], "string", ["1", str(2**70)]),
    ],
)
def test_a_plugins_setting_ends_the_table_in_a_type_that_holds_its_values(values, kind, stored):
    manifest = resolve(study(top={"levels": [0.9]}, sigma=[1, 2, 3])).manifest
    own = [*({"shrink": value} for value in values), {}]
    records = [replace(each, settings=each.settings | more) for each, more in zip(manifest.scenarios, own, strict=True)]
    manifest = replace(manifest, scenarios=records)
    summary = tables(manifest, PartStore(Path()))["summary"]
    assert summary.column_names[-6:-4] == ["model", "shrink"] and set(summary["model"].to_pylist()) == {"quadratic"}
    assert str(summary["shrink"].type) == kind and summary["shrink"].to_pylist() == [*stored, None]
    assert manifest.method_settings[-1] == "shrink"


def test_the_share_of_regions_that_leave_the_domain():
    manifest = resolve(study(top={"levels": [0.8, 0.9], "experiments": 5})).manifest
    manifest = replace(manifest, study=manifest.study | {"details": ["leaves_domain_at"]})
    leaves, store = np.array([0.1, 0.9, 0.95, np.inf, np.nan]), PartStore(Path())
    columns = {"status": np.array(["ok"] * 5, dtype=object), "covering_level": np.zeros(5), "leaves_domain_at": leaves}
    store.write(manifest.keys[0], manifest.scenarios[0].id, 0, columns)
    found = tables(manifest, store)
    assert found["summary"]["leaves_domain"].to_pylist() == [0.25, 0.5]
    np.testing.assert_array_equal(found["experiments"]["leaves_domain_at"], leaves)
