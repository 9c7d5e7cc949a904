import numpy as np
import pytest
from scipy.spatial import KDTree

from gravcore.geo._sites import Sites, neighbourhoods
from gravcore.maps.gridding._leave_one_out import LeaveOneOut, Part
from gravcore.maps.gridding._source_layer import SourceLayer


@pytest.mark.parametrize("layout", ["random", "clusters", "lines"])
def test_halos_are_the_nearest_sites_by_rank(layout, isa):
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 1e4, (1500, 2))
    if layout == "clusters":
        places[100:] = places[rng.integers(3, size=1400)] + rng.normal(0, 1, (1400, 2))
    if layout == "lines":
        places[:, 1] = np.round(places[:, 1], -3)
    groups, tree = neighbourhoods(np.c_[places + 7e6, np.zeros(1500)]), KDTree(places)
    assert sorted(np.concatenate([group.core_members for group in groups])) == list(range(1500))
    for group in groups:
        by_rank = dict.fromkeys(tree.query(places[group.core_members], 32)[1].T.ravel())
        expected = [site for site in by_rank if site not in group.core_members]
        assert group.members[group.core :].tolist() == expected[:160]


@pytest.mark.parametrize("degree", [None, 0, 1])
@pytest.mark.parametrize("layout", ["mirror", "draped"])
def test_precision_is_the_inverse_of_the_bordered_system(layout, degree, isa):
    """The counts lie on both sides of the kernel's tiles."""
    rng, layer = np.random.default_rng(0), SourceLayer(layout, 400.0, 50.0)
    parts, duals = [], []
    for count, last in (5, 5), (24, 1), (25, 13), (47, 47), (110, 61):
        points = rng.uniform(0, [1e3, 1e3, 100], (count, 3))
        sites = Sites(points, rng.normal(size=count), rng.uniform(0.5, 2, count))
        unit = 1 / np.linalg.norm(points[:, None] - layer.sources(points), axis=2)
        matrix = unit if layout == "mirror" else unit @ unit.T
        matrix = matrix / matrix.diagonal().mean() + np.diag(0.01 / sites.weights)
        terms = np.c_[np.ones(count), points[:, :2] / 1e3][:, : {None: 0, 0: 1, 1: 3}[degree]]
        inverse = np.linalg.inv(np.block([[matrix, terms], [terms.T, 0 * terms.T @ terms]]))
        rows, precision = inverse[count - last : count, :count], np.empty((last, last))
        parts.append(Part(sites, last, degree))
        duals.append(rows @ sites.values)
        diagonal = LeaveOneOut(layer).solve(parts[-1:], 0.01, precision)[1]
        assert np.allclose(precision, rows[:, -last:])
        assert np.allclose(diagonal, precision.diagonal())
    assert np.allclose(LeaveOneOut(layer).solve(parts, 0.01)[0], np.concatenate(duals))
