"""NumPy's .npy files, without pickle.

A fan's file holds three arrays in a row: the values, which is all that `numpy.load` sees at
first, then the probabilities, then the names as JSON. Version 2 of that JSON adds the calendar.
"""

import io
import json
import math
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.checks import shown
from ...core.errors import InputError
from ...scenarios.calendar import calendar_as_dict, calendar_from_dict
from ...scenarios.fan import Fan
from ...tables.atomic import atomic_path
from ...tables.text import Content, PathLike
from .draft import Draft

_MARK = "scentree"


def is_array(content: Content) -> bool:
    """Return whether the file starts as a .npy file does."""
    return content.data.startswith(npy_format.MAGIC_PREFIX)


def parse_array(content: Content) -> Floats:
    """Return the first array in the file."""
    return _numbers(io.BytesIO(content.data), content)


def parse_array_fan(content: Content, layout: str | None) -> Draft:
    """Return an array of scenarios by periods, or the other way round in the layout "columns"."""
    stream = io.BytesIO(content.data)
    source = content.source
    values = _numbers(stream, content)
    if values.ndim not in (2, 3) or not values.size or layout == "long":
        raise InputError(
            f"{source} has shape {values.shape}, but a fan needs (scenarios, periods) or "
            "(scenarios, periods, components); or periods first, with layout='columns'"
        )
    values = np.atleast_3d(values)
    if stream.tell() == len(content.data):
        return Draft(source, values.swapaxes(0, 1) if layout == "columns" else values)
    probabilities = _numbers(stream, content)
    try:
        labels = json.loads(str(_next_array(stream, content)))[_MARK]
        names, components = (list(map(str, labels[key])) for key in ("names", "components"))
    except (ValueError, LookupError, TypeError, RecursionError):
        names = components = []
    if (len(names), len(components)) != values.shape[::2] or probabilities.shape != (len(names),):
        raise InputError(f"{source} holds several arrays, or is cut short; save the values alone")
    calendar = calendar_from_dict(labels["calendar"]) if "calendar" in labels else None
    return Draft(
        source=source,
        values=values,
        probabilities=probabilities,
        names=names,
        components=components,
        calendar=calendar,
    )


def write_array_fan(fan: Fan, path: PathLike) -> None:
    """Write the values, of shape (scenarios, periods, components), and after them the rest."""
    facts: dict[str, Any] = {"names": fan.names, "components": fan.components}
    if fan.calendar:
        facts |= {"version": 2, "calendar": calendar_as_dict(fan.calendar)}
    labels = json.dumps({_MARK: facts})
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        for array in (fan.values, fan.probabilities, np.array(labels)):
            np.save(stream, array, allow_pickle=False)


def _numbers(stream: io.BytesIO, content: Content) -> Floats:
    array = _next_array(stream, content)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{content.source} holds {array.dtype}, not real numbers; save floats")
    return array.astype(np.float64, copy=False)


def _next_array(stream: io.BytesIO, content: Content) -> NDArray[Any]:
    start = stream.tell()
    try:
        old = npy_format.read_magic(stream) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, _, kind = read_header(stream)
        if kind.hasobject:
            raise ValueError("it holds Python objects, and loading those could run code")
        # NumPy would set aside the memory that the header asks for before it looks.
        if math.prod(shape) * kind.itemsize > len(content.data) - stream.tell():
            raise ValueError(f"it is too short for its shape {shown(shape)}")
        stream.seek(start)
        return npy_format.read_array(stream, allow_pickle=False)
    except MemoryError:
        raise
    except Exception as error:  # A damaged header fails in Python's own parser, in many ways.
        raise InputError(
            f"{content.source} cannot be read as a .npy file: {error}; "
            "save an array of floats with numpy.save"
        ) from None
