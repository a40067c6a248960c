"""Getting experiments back from a table whose parts are gone."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from .disk import checksum, open_parquet
from .manifest import Manifest
from .parts import PartStore


def recover_parts(folder: Path, manifest: Manifest, store: PartStore) -> bool:
    """Put in `store` the rows of the folder's experiments table that it lacks. False if there is no sound table."""
    path = folder / "experiments.parquet"
    if not (expected := manifest.checksums.get(path.name)) or checksum(path) != expected:
        return False
    records = {record.id: record for record in manifest.scenarios}
    with open_parquet(path) as file:
        for batch in file.iter_batches(batch_size=16_384):
            columns = {name: batch[name].to_numpy(zero_copy_only=False) for name in batch.schema.names}
            scenarios, numbers, _ = (columns.pop(name) for name in ("scenario", "experiment", "group"))
            breaks = np.flatnonzero((scenarios[1:] != scenarios[:-1]) | (np.diff(numbers) != 1)) + 1
            for first, stop in pairwise([0, *breaks.tolist(), len(numbers)]):
                record, shift = records[scenarios[first]], first - int(numbers[first])
                for gap in store.gaps(record.key, stop - shift, first - shift):
                    rows = {name: values[gap.start + shift : gap.stop + shift] for name, values in columns.items()}
                    store.write(record.key, record.id, gap.start, rows)
    return True
