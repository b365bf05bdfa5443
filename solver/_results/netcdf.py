"""A dataset that can be saved as NetCDF whatever its states and controls are called.

This module needs xarray, so it is imported only when a dataset is asked for.
"""

import re
import unicodedata
from collections.abc import Callable, Container
from importlib.util import find_spec
from typing import Any

import xarray

from .._modelfile.tex import GREEK_NAMES


def unused(name: str, taken: Container[Any]) -> str:
    """The name, with as many underscores after it as it needs to be new."""
    while name in taken:
        name += "_"
    return name


def _fits_scipy(name: str) -> bool:
    """SciPy's writer, which xarray uses if it has no other, takes any name in Latin-1."""
    return bool(re.fullmatch(r"[\x01-\xff]+", name))


def _fits_the_standard(name: str) -> bool:
    """The rule of NetCDF itself, which the other writers enforce."""
    legal = re.fullmatch(r"[\w\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )", name)
    return bool(legal) and unicodedata.is_normalized("NFC", name)


def _spelt_out(name: str) -> str:
    """In ASCII, with theta for θ, and a code point such as u0436 for any other sign."""

    def spell(sign: re.Match[str]) -> str:
        return GREEK_NAMES.get(sign[0], f"u{ord(sign[0]):04x}")

    return re.sub(r"\W", spell, name, flags=re.ASCII) or "unnamed"


def _with_names_that(fit: Callable[[str], bool], data: xarray.Dataset) -> xarray.Dataset:
    spelt: dict[str, str] = {}
    names = dict.fromkeys([*data.variables, *data.dims])
    for name in names:
        if isinstance(name, str) and not fit(name):
            spelt[name] = unused(_spelt_out(name), {*names, *spelt.values()})
    renamed = data.rename(spelt).copy()
    for name, spelling in spelt.items():
        if spelling in renamed.variables:
            renamed[spelling].attrs["original_name"] = name
    return renamed


class Dataset(xarray.Dataset):
    """Its names are the problem's own. Only a file that cannot hold one has it spelt out."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        others = ("netCDF4", "h5netcdf")
        engine = options.get("engine")
        by_scipy = engine == "scipy" if engine else not any(map(find_spec, others))
        renamed = _with_names_that(_fits_scipy if by_scipy else _fits_the_standard, self)
        return xarray.Dataset.to_netcdf(renamed, *arguments, **options)


def dataset(
    variables: dict[str, Any], coordinates: dict[str, Any], attributes: dict[str, Any]
) -> xarray.Dataset:
    """It is of xarray's own class if every writer can take its names."""
    names = [*variables, *coordinates]
    plain = all(_fits_scipy(name) and _fits_the_standard(name) for name in names)
    return (xarray.Dataset if plain else Dataset)(variables, coordinates, attributes)
