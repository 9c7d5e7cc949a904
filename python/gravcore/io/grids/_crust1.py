"""CRUST1.0's own files: the boundaries and the densities of its layers."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

from gravcore.base._checks import FloatArray
from gravcore.base._errors import InputError, listing
from gravcore.io._files import PathLike, input_path, plain_name, read_text

LAYERS = (
    "water",
    "ice",
    *(f"{part}_{rock}" for rock in ("sediments", "crust") for part in ("upper", "middle", "lower")),
)

_ENDINGS = (".bnds", ".rho")
_SHAPE = 180, 360, len(LAYERS) + 1  # from the north and the west; the mantle comes last
_CELLS = _SHAPE[0] * _SHAPE[1]


def read_crust(path: PathLike) -> xr.Dataset:
    """The global model CRUST1.0, from its files crust1.bnds and crust1.rho.

    Parameters
    ----------
    path : str or path
        Either file, or the folder that holds both. They may be packed with gzip or xz.

    Returns
    -------
    xarray.Dataset
        On the centres of 1° cells, with ascending `latitude` and `longitude`. `top` and `bottom`
        are heights above sea level in metres, and `density` is in kg/m³, or NaN where a layer is
        absent. These have the further axis `layer`: "water", "ice", "upper_sediments",
        "middle_sediments", "lower_sediments", "upper_crust", "middle_crust" and "lower_crust".
        `moho` is the height of the crust's base, and `mantle_density` the density under it.

    References
    ----------
    Laske, G., Masters, G., Ma, Z. and Pasyanos, M. (2013). Update on CRUST1.0: a 1-degree global
    model of Earth's crust. Geophysical Research Abstracts.

    Examples
    --------
    Files in that layout, with the same column in every cell:

    >>> from pathlib import Path
    >>> import gravcore
    >>> _ = Path("crust1.bnds").write_text("0 -4 -4 -5 -5 -5 -6 -8 -11\\n" * 64_800)
    >>> _ = Path("crust1.rho").write_text("1.02 0.92 1.9 0 0 2.55 2.85 3.05 3.3\\n" * 64_800)
    >>> mud = gravcore.read_crust("crust1.bnds").sel(layer="upper_sediments")
    >>> print((mud.top - mud.bottom).max().item(), mud.density.max().item())
    1000.0 1900.0
    """
    files = crust_files(path)
    tops, densities = (_numbers(file) for file in files)
    _check(files, tops, densities)
    tops, densities = (
        np.round(1000 * values, 6).reshape(_SHAPE).transpose(2, 0, 1)[:, ::-1].copy()
        for values in (tops, densities)
    )
    axes, present = ("layer", "latitude", "longitude"), tops[:-1] > tops[1:]
    metres, weight = {"units": "m"}, {"units": "kg/m3"}
    return xr.Dataset(
        {
            "top": (axes, tops[:-1], metres),
            "bottom": (axes, tops[1:].copy(), metres),
            "density": (axes, np.where(present, densities[:-1], np.nan), weight),
            "moho": (axes[1:], tops[-1], metres),
            "mantle_density": (axes[1:], densities[-1], weight),
        },
        {
            "layer": list(LAYERS),
            "latitude": np.arange(-89.5, 90),
            "longitude": np.arange(-179.5, 180),
        },
    )


def crust_files(path: PathLike) -> list[Path]:
    """The file of boundaries and that of densities, from either of them or their folder."""
    given = Path(path).expanduser()
    if given.is_dir():
        folder, stem = given, None
    else:
        folder, stem = input_path(given).parent, plain_name(given).stem
        if plain_name(given).suffix.lower() not in _ENDINGS:
            raise InputError(
                f"{given} is neither crust1.bnds nor crust1.rho. Give one of them, or their folder."
            )
    files = []
    for ending in _ENDINGS:
        found: dict[str, Path] = {}
        # Of one file in several packings, the one that was named counts, or else the plain one.
        for file in sorted(folder.iterdir(), key=lambda file: (file != given, file.name)):
            name = plain_name(file)
            if name.suffix.lower() == ending and stem in (None, name.stem) and name.stem[0] != ".":
                found.setdefault(name.stem, file)
        if not found:
            raise InputError(
                f"{folder} holds no {stem or 'crust1'}{ending}. CRUST1.0 needs its boundaries "
                "(.bnds) and its densities (.rho) in one folder."
            )
        if len(found) > 1:
            raise InputError(f"{folder} holds {listing(found.values())}. Name one of them.")
        stem, file = found.popitem()
        files.append(file)
    return files


def _numbers(file: Path) -> FloatArray:
    lines, width = read_text(file).rstrip().splitlines(), _SHAPE[2]
    if len(lines) != _CELLS:
        cause = "It is cut off: copy it again." if len(lines) < _CELLS else "Is it another model?"
        raise InputError(
            f"{file} has {len(lines):,} lines, but CRUST1.0 has {_CELLS:,}, one a cell. {cause}"
        )
    values = np.empty((_CELLS, width))
    for number, line in enumerate(lines):
        try:
            values[number] = row if len(row := line.split()) == width else np.nan
        except ValueError:
            values[number] = np.nan
    if (bad := ~np.isfinite(values).all(axis=1)).any():
        number = int(np.argmax(bad))
        raise InputError(
            f'{file}, line {number + 1}: "{lines[number].strip()[:80]}" is not {width} numbers. '
            "The file is cut off or damaged: copy it again."
        )
    return values


def _check(files: list[Path], tops: FloatArray, densities: FloatArray) -> None:
    if np.median(tops[:, -1]) > 0 > np.median(densities[:, -1]):
        raise InputError(f"{files[0]} holds densities and {files[1]} boundaries. Swap their names.")
    present = np.column_stack([tops[:, :-1] > tops[:, 1:], np.ones(_CELLS, bool)])
    faults = [
        (0, np.diff(tops) > 0, "boundaries in km that descend from the water to the Moho"),
        (0, np.abs(tops) > 200, "boundaries in km"),
        (1, present & ((densities < 0.3) | (densities > 4.5)), "each layer's density in g/cm³"),
    ]
    for which, bad, wanted in faults:
        if (lines := bad.any(axis=1)).any():
            number = int(np.argmax(lines))
            found = " ".join(f"{value:g}" for value in (tops, densities)[which][number])
            raise InputError(
                f'{files[which]}, line {number + 1}: "{found}" is not {wanted}. Is it another '
                "file of the model, or cut off?"
            )
