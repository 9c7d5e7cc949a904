"""Inversions beside the release's, at an equal chi-square and with an equal model."""

import numpy as np
import pytest

pytestmark = pytest.mark.cpu

GRID, HILLS = "gridded(200, 20)", "on_hills(20_000, 200, 15)"
MAGNETIC = {"field": "total_field", "inducing_field": (50_000, 60, 10)}
COMPACT = {"norm": "compact", "bounds": (-250, 300)}


@pytest.fixture
def compare(isolated, released, table, tmp_path):
    def run(case, target, survey, contrasts=(-250, 300), field=None, rounds=3, **options):
        def program(name):
            return f"""
            import time, gravcore
            from large_surveys import *
            field, options = {field or {}}, {options}

            def invert(stations, mesh):
                data, noise = observed(stations, mesh, {contrasts}, **field)
                start = time.perf_counter()
                settings = dict(uncertainty=noise, **field) | options
                fit = gravcore.invert(stations, data, mesh, **settings)
                return fit, time.perf_counter() - start

            invert(*gridded(8, 3))  # the imports
            fit, seconds = invert(*{survey})
            result = dict(seconds=seconds, steps=fit.iterations, chi2=fit.chi2)
            np.save({str(tmp_path / name)!r}, fit.model.values[:, ::2, ::2])
            """

        ours, theirs = (
            min((side(program(name)) for _ in range(count)), key=lambda run: run["seconds"])
            for side, name, count in (
                (isolated, "ours", rounds),
                (released, "old", -(-rounds // 2)),
            )
        )
        model, old = (np.nan_to_num(np.load(tmp_path / f"{name}.npy")) for name in ("ours", "old"))
        apart = np.linalg.norm(model - old) / np.linalg.norm(old)
        assert ours["chi2"] == pytest.approx(theirs["chi2"], abs=0.02)
        assert apart < (0.1 if options.get("norm") == "compact" else 0.01)
        ratio = theirs["seconds"] / ours["seconds"]
        detail = (
            f"{ours['seconds']:.3g} s against {theirs['seconds']:.3g} s; {ours['steps']} products "
            f"against {theirs['steps']}; {ours['peak'] / 1e9:.1f} GB; models {apart:.1%} apart"
        )
        wanted = f"{target:g}× the release" if target else "none"
        table.row(case, wanted, f"{ratio:.1f}×", ratio >= target, detail)

    return run


def test_grid(compare):
    compare("Smooth, 300² grid, 20 layers", 10, "gridded(300, 20)")


@pytest.mark.large
def test_large_grid(compare):
    compare("Smooth, 1000² grid, 20 million blocks", 25, "gridded(1000, 20)", rounds=2)


def test_gaps(compare):
    compare("Smooth, 200² grid with 40% gaps", 4, "gridded(200, 20, 0.4)")


def test_hills(compare):
    compare("Smooth, 20,000 stations on hills", 2.5, HILLS, rounds=2)


@pytest.mark.large
def test_many_hills(compare):
    compare("Smooth, 158,000 stations on hills", 4, "on_hills(158_000, 440, 28)", rounds=1)


def test_estimated_noise(compare):
    compare("Smooth, 200² grid, noise estimated", 0, GRID, rounds=2, uncertainty=None)


def test_magnetic(compare):
    compare("Susceptibility, positive, 200² grid", 3, GRID, (250, 300), MAGNETIC, rounds=2)


@pytest.mark.parametrize("survey", [GRID, pytest.param(HILLS, marks=pytest.mark.large)])
@pytest.mark.parametrize(
    ("name", "target", "contrasts", "options"),
    [
        ("Bounded on both sides", 3, (-250, 300), {"bounds": (-50, 80)}),
        ("Positive", 3, (250, 300), {"bounds": (0, None)}),
        ("Compact", 4, (-250, 300), COMPACT),
    ],
    ids=["bounded", "positive", "compact"],
)
def test_constrained(compare, survey, name, target, contrasts, options):
    where = "200² grid" if survey == GRID else "20,000 stations on hills"
    compare(f"{name}, {where}", target, survey, contrasts, rounds=2, **options)
