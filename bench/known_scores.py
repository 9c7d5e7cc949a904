"""How near a run comes to the truth of a known survey."""

import numpy as np


def without_plane(values, east, north):
    terms = np.column_stack([np.ones(east.size), east - east.mean(), north - north.mean()])
    return values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]


def true_model(survey, mesh):
    """The mean of the truth in each block."""
    model = np.zeros(mesh.shape)
    for body in survey.bodies:
        for prism in body.prisms:
            east, north, up = (
                np.diff(np.clip(edges, low, high)) / np.diff(edges)
                for edges, (low, high) in zip(
                    (mesh.easting, mesh.northing, mesh.upward), prism.reshape(3, 2), strict=True
                )
            )
            model += body.contrast * up[:, None, None] * north[:, None] * east
    return model


def model_scores(survey, mesh, model):
    """With a plane forgiven in both fields:

    field: the model's field at the stations, projected on the true one, over the true one.
    misfit: the RMS of their difference, over the noise.
    mass: the whole model's over the true. Of bodies of both signs, the worse of the two signs.
    correlation: with the truth under the survey, by volume. "by block" counts all blocks alike.
    ghost: the strongest block of the wrong sign or place, over the strongest right one. A block
    is in place if it lies no farther beside a body than that is deep.
    """
    east, north, up = survey.stations
    values, volumes = np.nan_to_num(np.asarray(model)), mesh.volumes * mesh.active
    filled = values.ravel() != 0
    ours = survey.field_of(mesh.prisms[filled], values.ravel()[filled]) if filled.any() else 0 * up
    ours, true = (without_plane(field, east, north) for field in (ours, survey.truth()))
    x, y, _ = mesh.centers
    under = (x >= east.min()) & (x <= east.max()) & (y >= north.min()) & (y <= north.max())
    under, truth = under & mesh.active, true_model(survey, mesh)
    spread = np.cov(values[under], truth[under], aweights=volumes[under])
    right = np.zeros(mesh.shape, bool)
    for body in survey.bodies:
        low, high = body.prisms[:, :4:2].min(axis=0), body.prisms[:, 1:4:2].max(axis=0)
        beside = np.hypot(x - x.clip(low[0], high[0]), y - y.clip(low[1], high[1]))
        right |= (beside <= up.mean() - body.centre[2]) & (values * body.contrast > 0)
    signs = {np.sign(body.contrast) for body in survey.bodies}
    parts = [(np.sign(values) == sign if len(signs) > 1 else True, sign) for sign in signs]
    masses = [
        (values * volumes * part).sum() / sum(b.mass for b in survey.bodies if b.mass * sign > 0)
        for part, sign in parts
    ]
    return {
        "field": ours @ true / (true @ true),
        "misfit": np.std(ours - true) / survey.noise,
        "mass": max(masses, key=lambda ratio: abs(ratio - 1)),
        "correlation": spread[0, 1] / (np.sqrt(spread[0, 0] * spread[1, 1]) or 1),
        "by block": np.corrcoef(values[under], truth[under])[0, 1] if filled.any() else 0.0,
        "ghost": np.abs(values * ~right).max() / (np.abs(values * right).max() or 1e-30),
    }


def _nodes(grid):
    nodes = grid.to_series().dropna().reset_index()
    heights = np.full(len(nodes), grid.attrs["upward"])
    return (nodes["easting"].to_numpy(), nodes["northing"].to_numpy(), heights), nodes.iloc[
        :, -1
    ].to_numpy()


def peak_kept(survey, residual):
    """The residual map over the bodies' field on its plane, where that field peaks."""
    points, values = _nodes(residual)
    true = survey.truth(points)
    at = np.abs(true).argmax()
    return values[at] / true[at]


def grid_coverage(survey, anomaly, uncertainty):
    """The share of the map's nodes that lie within two stated errors of the truth."""
    points, values = _nodes(anomaly)
    errors = values - survey.truth(points) - survey.regional(*points[:2])
    return np.mean(np.abs(errors) <= 2 * _nodes(uncertainty)[1])


def body_errors(survey, bodies):
    """For each true body, by how many stated errors the nearest listed one misses it."""
    rows = []
    for body in survey.bodies:
        if not len(bodies):
            rows.append(dict.fromkeys(("mass", "depth", "position"), np.inf))
            continue
        east, north, up = body.centre
        row = bodies.iloc[np.hypot(bodies["easting"] - east, bodies["northing"] - north).argmin()]
        amount = "mass" if "mass" in bodies else "magnetic_volume"
        rows.append(
            {
                "mass": abs(row[amount] - body.mass) / row[f"{amount}_uncertainty"],
                "depth": abs(row["elevation"] - up) / row["depth_uncertainty"],
                "position": abs(row["easting"] - east) / row["easting_uncertainty"],
            }
        )
    return rows


def meets_the_targets(scores):
    """Those for an isolated body."""
    return bool(
        0.75 <= scores["field"] <= 1.1
        and scores["misfit"] < 1
        and abs(scores["mass"] - 1) <= 0.25
        and scores["correlation"] > 0.55
        and scores["ghost"] < 0.1
        and scores["peak"] >= 0.75
    )
