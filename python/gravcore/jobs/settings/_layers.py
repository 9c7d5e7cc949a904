"""The known layers that are stripped from an anomaly."""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

from gravcore.base._errors import InputError, listing, suggestion
from gravcore.base._quantities import parse_density, parse_length
from gravcore.jobs.settings._declare import Kind, Reader, Settings, setting
from gravcore.jobs.settings._kinds import Density, Names, Radius, listed
from gravcore.jobs.settings._typed import typed_pairs

_EXAMPLE = "top=0,thickness=basin.nc,density=2.3"


def _or_file(read: Reader) -> Reader:
    """What starts like a number is one, unless it ends like a file's name."""

    def number_or_file(value: Any, name: str) -> Any:
        try:
            return read(value, name)
        except InputError:
            if isinstance(value, str | Path) and Path(value).suffix[1:2].isalpha():
                return Path(value)
            raise

    return number_or_file


_length, _density = _or_file(parse_length), _or_file(parse_density)
_Level: TypeAlias = Annotated[float | Path, Kind(read=_length)]
_Weight: TypeAlias = Annotated[float | Path, Kind(read=_density)]


class GridLayer(Settings):
    """A layer between two surfaces. Each value is a number, or the file of a grid."""

    name: str | None = setting(None, "Of its results.", pattern=r"^[A-Za-z][\w-]{0,39}$")
    top: _Level | None = setting(None, "Its height above sea level; otherwise the DEM's.")
    bottom: _Level | None = setting(None, "Its base's height above sea level.")
    thickness: _Level | None = setting(None, "In place of top or bottom.")
    depths: bool | None = setting(None, "Top and bottom count downward from sea level.")
    density: _Weight | None = setting(None, "Its density.")
    contrast: _Weight | None = setting(None, "In place of that, its density less the reference.")

    def check(self) -> None:
        extent = list(self.only("top", "bottom", "thickness"))
        if extent in ([], ["top"]) or len(extent) == 3:
            raise InputError(
                f"a layer needs two of top, bottom and thickness, but has {listing(extent) or 0}."
            )
        if len(self.only("density", "contrast")) != 1:
            raise InputError("a layer needs either its density or its contrast.")


def _typed_layers(texts: list[str], flag: str) -> list[GridLayer]:
    readers: dict[str, Reader] = dict.fromkeys(("top", "bottom", "thickness"), _length)
    readers |= {"density": _density, "contrast": _density, "name": lambda text, _: text}
    readers["depths"] = lambda text, _: text.lower() not in ("no", "false", "0")
    layers = []
    for text in texts:
        given = typed_pairs(text.split(","), flag, _EXAMPLE)
        if unknown := [key for key in given if key not in readers]:
            hint = suggestion(unknown[0], readers) or f" There are {listing(readers)}."
            raise InputError(f'{flag} has no key "{unknown[0]}".{hint}')
        layers.append(GridLayer(**{k: readers[k](v, f"{flag} {k}") for k, v in given.items()}))
        try:
            layers[-1].check()
        except InputError as error:
            raise InputError(f'{flag} is "{text}", but {error}') from None
    return layers


def _model_files(paths: list[Path]) -> list[Path]:
    from gravcore.io.grids._crust1 import crust_files

    return crust_files(paths[0]) if paths and paths[0].exists() else paths


class LayerSettings(Settings, group="Layers"):
    """Known layers, whose attraction is taken off the anomaly. Rock takes their place."""

    crust: Annotated[list[Path], Kind("FILE", shape=listed, check=_model_files)] = setting(
        [], "CRUST1.0: crust1.bnds or crust1.rho, or their folder.", example="crust1.bnds"
    )
    strip: Names | None = setting(
        None,
        "Its layers to strip: water, ice, sediments, crust, or a part such as upper_crust.",
        example=["ice", "sediments"],
    )
    grids: Annotated[
        list[GridLayer], Kind("KEY=VALUE,...", typed=_typed_layers, takes=list[str], shape=listed)
    ] = setting(
        [],
        "A layer of your own: a name, two of top, bottom and thickness, and density or contrast, "
        "as numbers or grids. Heights count up from sea level, unless depths is true.",
        example=[{"name": "basin", "top": 0, "thickness": "basin.nc", "density": 2.3}],
        flag="--layer",
    )
    reference: Density | None = setting(
        None, "Of the rock that takes their place; otherwise the reduction density.", example=2670
    )
    radius: Radius | None = setting(None, 'How far they count, or "all".', example="500 km")
