import pytest
from support import study

import covsim


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """Eight scenarios with sizes. The file's order is not the alphabet's."""
    content = study(
        top={"size": True, "levels": [0.8, 0.9]},
        surface=["saddle", "concave"],
        replicates=[1, 2],
        method=["percentile", "box-hunter"],
        bootstraps=100,
    )
    return covsim.run(content, tmp_path_factory.mktemp("results"), jobs=1)
