"""Writing and opening a saved fit. docs/saving.md describes the format."""

import json
import os
import secrets
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from stan_directional import inference_data
from stan_directional.arrays import Floats
from stan_directional.errors import FitWarning, InputError, InputWarning, warn
from stan_directional.inference_data import InferenceData
from stan_directional.posterior import by_row
from stan_directional.rows import some_rows
from stan_directional.specification import Specification
from stan_directional.storage import early_formulas, recipe, table
from stan_directional.version import __version__

FORMAT = 1
_FORMAT, _GROUP = "stan_directional_format", "stan_directional"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CHECKED_ROWS = 20


def save(model: Specification, idata: InferenceData, path: Path, overwrite: bool) -> None:
    groups, attrs = inference_data.take_apart(idata)
    description, arrays = table.pack(model.data.source)
    if "observed_data" in groups and groups["observed_data"].sizes["row"] != len(model.data.table):
        raise InputError("This fit is of other rows than the model's. Save it with its own model.")
    content = {
        "family": model.family_name,
        "arguments": recipe.encode(model.recipe),
        "arithmetic": "python",
        "state": recipe.encode(model.family.anchors()),
        "table": description,
        "check": recipe.encode(_check_values(model, groups["posterior"])),
    }
    own: dict[str, Any] = {name: ("fitted_row", values) for name, values in arrays.items()}
    own["recipe"] = ("byte", np.frombuffer(json.dumps(content).encode(), dtype=np.uint8))
    root = xr.Dataset(attrs=_storable({**attrs, _FORMAT: FORMAT, "saved_by": __version__}))
    groups = {
        name: _writable(group) for name, group in (groups | {_GROUP: xr.Dataset(own)}).items()
    }
    _write(xr.DataTree.from_dict({"/": root, **groups}), path, overwrite)


def load(path: Path, families: Mapping[str, type[Specification]]) -> tuple[Any, InferenceData]:
    """A file can build only the `families`."""
    groups, attrs = _read(path)
    try:
        own = groups.pop(_GROUP)
        content = json.loads(own["recipe"].to_numpy().tobytes())
        rows = table.unpack(content["table"], {str(k): x.to_numpy() for k, x in own.items()})
        model_class = families[content["family"]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # they were given when it was built
            arguments = saved = recipe.decode(content["arguments"])
            if "arithmetic" not in content:
                arguments = early_formulas.restated(saved, rows)
            model = model_class.from_recipe(rows, arguments)
        if arguments != saved:
            groups = {name: _with_terms(model, group) for name, group in groups.items()}
        settings = groups["posterior"].indexes.get("setting", ())
        model = model.restored(recipe.decode(content["state"]), list(settings))
        attrs["model_key"] = groups["posterior"].attrs["model_key"] = model.key
        same = np.allclose(_check_values(model, groups["posterior"]), content["check"], 1e-5, 1e-7)
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, or was edited: its model cannot be rebuilt ({error}). Restore it "
            "from a copy, or open the draws alone with arviz.from_netcdf."
        ) from error
    if not same:
        warn(
            f"The model in {path} does not give the means that it gave when it was saved, by "
            f"version {attrs.get('saved_by')}. If the file was not edited, fit again.",
            FitWarning,
        )
    return model, inference_data.assemble(groups, attrs)


def _with_terms(model: Specification, group: xr.Dataset) -> xr.Dataset:
    """The group with the model's labels for terms, which a restated formula can change."""
    for dim, labels in model.coords.items():
        if dim.endswith(("_term", "_effect")) and group.sizes.get(dim) == len(labels):
            group = group.assign_coords({dim: list(labels)})
    return group


def _check_values(model: Specification, posterior: xr.Dataset) -> Floats:
    """Some rows' means under the first draw."""
    rows = np.linspace(0, len(model.data.table) - 1, _CHECKED_ROWS).astype(np.intp)
    designs, first = some_rows(model.data.designs(), rows), posterior.isel(chain=[0], draw=[0])
    return next(by_row.laws(model, first, designs, len(rows)))[1].mean()


def _storable(attrs: dict[Any, Any]) -> dict[Any, Any]:
    def plain(value: Any) -> bool:
        return np.asarray(value).dtype.kind in "iuf" and np.ndim(value) < 2

    return {name: value if plain(value) else str(value) for name, value in attrs.items()}


def _writable(group: xr.Dataset) -> xr.Dataset:
    """A copy with checksums, and with text for the labels that netCDF has no type for."""
    group = group.copy().drop_encoding()
    for name, labels in list(group.coords.items()):
        if not isinstance(labels.dtype, np.dtype) or labels.dtype.kind == "O":
            text = np.array([str(label) for label in labels.to_numpy().ravel()])
            group.coords[name] = (labels.dims, text.reshape(labels.shape))
    for values in group.data_vars.values():
        if values.ndim and values.size and values.dtype.kind in "biuf":
            values.encoding = {"fletcher32": True, "zlib": True, "complevel": 1}
    group.attrs = _storable(group.attrs)
    return group


def _write(tree: xr.DataTree, path: Path, overwrite: bool) -> None:
    """Beside the target, and then renamed, so that a failure leaves any earlier file whole."""
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tree.to_netcdf(partial, engine="h5netcdf")
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except (OSError, RuntimeError) as error:
        raise InputError(f"Cannot write {path}: {error}. Choose another place.") from error


def _read(path: Path) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    foreign = f"{path} is not a fit saved by model.save. If ArviZ wrote it, use arviz.from_netcdf."
    if not _HDF5.startswith(start):
        raise InputError(foreign)
    try:
        with xr.open_dataset(path, engine="h5netcdf", phony_dims="sort") as root:
            attrs = dict(root.attrs)
        version, groups = attrs.pop(_FORMAT, None), {}
        if np.array_equal(version, FORMAT):
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                groups = {
                    str(name): node.to_dataset().load() for name, node in tree.children.items()
                }
    except Exception as error:  # HDF5 raises many kinds, with no common base
        raise InputError(
            f"{path} is cut short or damaged ({error}). Restore it from a copy, or fit again."
        ) from error
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(foreign)
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, from stan_directional {attrs.get('saved_by')}. This is "
            f"{__version__}, which reads formats up to {FORMAT}. Upgrade stan_directional."
        )
    return groups, attrs
