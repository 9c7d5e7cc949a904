"""What an interface inversion returns."""

from __future__ import annotations

import dataclasses

import xarray as xr

from gravcore.base._checks import FloatArray


@dataclasses.dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class InterfaceInversion:
    """An interface, its errors and how it fits, as `invert_interface` returns it.

    The grids are laid out like the data's. The whole model reaches beyond them, and gives::

        predicted = prism_gravity((easting, northing, 0), prisms, density, field) + base

    or, for a grid in degrees::

        predicted = tesseroid_gravity((longitude, latitude, radius), tesseroids, density, field)

    Attributes
    ----------
    depth : xarray.DataArray
        The interface in metres below the `datum`, also under the data's gaps.
    depth_below_sea_level : xarray.DataArray or None
        The same from sea level. None if the data's height is not known.
    deviation : xarray.DataArray
        The standard deviation of the depth's error in metres. Other sources in the data, and
        errors of the contrast and the reference depth, count only where known depths show them.
    predicted : xarray.DataArray
        The field of the interface in the data's unit, NaN in the data's gaps.
    residual : xarray.DataArray
        The data less `predicted`. With known depths as data, it holds the field of other sources.
    datum : str
        What depths count from: "data" or "sea-level".
    height : float or None
        Of the data above sea level in metres, if known.
    reference_depth : float
        In metres below the `datum`, as given or found.
    reference_depth_deviation : float
        Its standard deviation in metres, or 0 if it was given.
    contrast : float
        In kg/m³, as given or found. Of one that varies, the mean at the reference depth.
    contrast_deviation : float
        Its standard deviation in kg/m³, or 0 if it was given.
    prisms : array
        The model's blocks as (n, 6) in metres, with the data plane at height 0. For a grid in
        degrees they are the tesseroids laid flat, and count from its south-west node.
    tesseroids : array or None
        For a grid in degrees, the model's blocks as (n, 6) in degrees and metres from the centre.
    radius : float or None
        For a grid in degrees, the data's distance from the centre in metres.
    density : array
        The contrast of each prism or tesseroid in kg/m³.
    base : float
        The anomaly in mGal of the level interface beyond the prisms. On the sphere it is 0.
    uncertainty : float
        The noise in the data's unit: the root mean square of that given, or the estimate.
    chi2 : float
        The mean square of the residual over its uncertainty. 1 is a fit to the noise.
    rms : float
        The root mean square of the residual.
    converged : bool
        Whether the chi-square came within 10% of the target, before known depths corrected the
        interface.
    reasons : dict of str
        Sentences on the "datum", the "fit" and the "deviation"; and where they apply, on an
        estimated "uncertainty", "reference_depth" and "contrast", and on the "known" depths.

    Examples
    --------
    A uniform anomaly is a slab: -16.77 mGal are 1000 m of sediment that is 400 kg/m³ lighter.

    >>> import numpy as np
    >>> import xarray as xr
    >>> import gravcore
    >>> axis = np.arange(-5000, 5001, 500.0)
    >>> grid = xr.DataArray(np.full((21, 21), -16.774), {"northing": axis, "easting": axis})
    >>> basin = gravcore.invert_interface(grid, 400, 0, uncertainty=0.05)
    >>> print(f"{basin.depth.mean().item():.0f} m, {basin.base:.2f} mGal")
    1000 m, -16.77 mGal
    """

    depth: xr.DataArray
    depth_below_sea_level: xr.DataArray | None
    deviation: xr.DataArray
    predicted: xr.DataArray
    residual: xr.DataArray
    datum: str
    height: float | None
    reference_depth: float
    reference_depth_deviation: float
    contrast: float
    contrast_deviation: float
    prisms: FloatArray
    tesseroids: FloatArray | None
    radius: float | None
    density: FloatArray
    base: float
    uncertainty: float
    chi2: float
    rms: float
    converged: bool
    reasons: dict[str, str]

    def __repr__(self) -> str:
        span = f"from {float(self.depth.min()):,.0f} to {float(self.depth.max()):,.0f} m deep."
        return " ".join(["Interface", span, *self.reasons.values()])
