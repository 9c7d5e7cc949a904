"""Inversions that share their operators give what each would give alone."""

import gc
import weakref

import numpy as np
import pytest

import gravcore
from gravcore.inversion import _problem
from gravcore.inversion._reuse import keeping_operators


@pytest.fixture
def built(monkeypatch):
    """Weak references to the operators that have been built."""
    references, build = [], _problem.sensitivities

    def noting(*arguments, **options):
        operators = build(*arguments, **options)
        references.extend(map(weakref.ref, operators))
        return operators

    monkeypatch.setattr(_problem, "sensitivities", noting)
    return references


@pytest.mark.parametrize("operator", ["dense", "fast"])
@pytest.mark.cpu
def test_other_settings_share_an_operator_until_the_block_ends(block, built, operator):
    options = {"operator": operator, "reference": block.truth / 2, "uncertainty": 2 * block.noise}
    with keeping_operators():
        block.invert(operator=operator)
        shared = block.invert(**options)
    gc.collect()
    assert [reference() for reference in built] == [None]
    alone = block.invert(**options)
    assert len(built) == 2
    assert shared.iterations == alone.iterations
    np.testing.assert_allclose(shared.model, alone.model, atol=1e-3)


@pytest.mark.parametrize("change", ["coordinates", "mesh", "field", "rtol", "bounds"])
def test_another_problem_gets_its_own_operator(block, built, change):
    east, north, up = block.coordinates
    others = {
        "coordinates": (east, north, up + 1),
        "mesh": gravcore.BlockMesh(block.mesh.easting, block.mesh.northing, block.mesh.upward - 1),
        "field": "g_zz",
        "rtol": 1e-3,
        "bounds": (0, None),
    }
    problem = {"coordinates": block.coordinates, "mesh": block.mesh, "data": block.data}
    with keeping_operators():
        for changes in {}, {change: others[change]}:
            gravcore.invert(**problem | changes, uncertainty=block.data.max())
    assert len(built) == 2


def test_a_kept_operator_repeats_its_doubt(block, built):
    with keeping_operators():
        block.invert()
        built[0]().doubt = "This may be slow."
        with pytest.warns(gravcore.DataWarning, match="may be slow"):
            block.invert()
