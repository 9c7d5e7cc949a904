"""Taking known layers off the anomaly: water, ice, sediments and parts of the crust."""

from dataclasses import replace
from functools import partial

from gravcore.base._errors import InputError
from gravcore.corrections._bouguer_grid import STRIPPED
from gravcore.jobs._known_layers import Reduction, words
from gravcore.jobs._layers import strip_grid, strip_stations
from gravcore.jobs._words import span
from gravcore.jobs.settings._layers import LayerSettings
from gravcore.plot._maps import plot_stations
from gravcore.project import _products as p
from gravcore.project._signal import LABELS
from gravcore.project._step import Step, Task
from gravcore.project._view import View
from gravcore.project.steps._grid import on_own_nodes
from gravcore.project.steps._projection import on_sphere


def _work(task: Task[LayerSettings]) -> None:
    signal = task[p.SIGNAL]
    if signal.field != "g_z":
        raise InputError(f"[layers] strips gravity, but the data are a {signal.label}. Remove it.")
    if signal.label != signal.reduction:
        raise InputError(
            "The data are stripped already, and a layer could count twice. Remove [layers], or "
            "start from the anomaly that they were made from."
        )
    done = Reduction(
        bouguer=None if signal.label == "anomaly" else signal.label != LABELS["free_air"],
        density=task.get(p.REDUCTION_DENSITY),
        ground=task.get(p.TOPOGRAPHY),
        terrain=p.TOPOGRAPHY in task
        and p.REDUCTION_DENSITY in task
        and signal.label not in (LABELS["free_air"], LABELS["bouguer"]),
        round=on_sphere(task),
    )
    if p.STATIONS in task:
        stations, names = strip_stations(task[p.STATIONS], signal.column, done, task)
        task[p.STATIONS], effects = stations, {name: stations[f"{name}_effect"] for name in names}
        if p.FROM_GRID in task and on_sphere(task):
            maps = {name: on_own_nodes(stations, f"{name}_effect") for name in names}
            task[p.LAYER_EFFECTS] = {name: grid for name, grid in maps.items() if grid is not None}
    else:
        grid = task[p.GIVEN_GRID]
        task[p.GIVEN_GRID], effects = strip_grid(grid, grid.attrs["upward"], done, task)
        task[p.LAYER_EFFECTS] = effects
    task[p.SIGNAL] = replace(signal, column=STRIPPED, label=f"stripped {signal.label}")
    task.results(effects={name: [float(v.min()), float(v.max())] for name, v in effects.items()})


def _present(view: View[LayerSettings]) -> None:
    view.text(
        "Layers that are known from elsewhere are taken off, so that they are not mistaken for "
        f"what is sought. Rock of {view.record.settings['reference']:g} kg/m³ takes their place. "
        "Each map shows what was subtracted."
    )
    maps = view.products.get(p.LAYER_EFFECTS, {})
    for name, ends in view.record.results["effects"].items():
        caption = f"The pull of the {words(name)}: {span(ends, 'mGal')}."
        title = f"Effect of the {words(name)}"
        if name in maps:
            grid = maps[name].rename(f"{name}_effect").assign_attrs(long_name=title, units="mGal")
            view.grid_file(f"layers/{name}.nc", grid)
            view.map(f"layer-{name}", caption, grid, stations=None)
        else:
            draw = partial(plot_stations, view[p.STATIONS], f"{name}_effect", units="mGal")
            view.figure(f"layer-{name}", caption, partial(draw, title=title))


def _applies(task: Task[LayerSettings]) -> bool:
    return bool(task.settings.changed())


LAYERS = Step("layers", "Layers", LayerSettings, _work, _present, _applies, added=True)
