"""A model as bytes: a header with a version and a checksum, then an Arrow stream. See docs/models.md."""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa

from sqlad.arrays import Array
from sqlad.detectors.auto.live.evidence import EVIDENCE
from sqlad.detectors.auto.live.tracker import Tracker
from sqlad.detectors.options import settle, shown
from sqlad.detectors.registry import MODULES, find_detector
from sqlad.engine.models.live import LiveModel
from sqlad.engine.models.model import Model, Track
from sqlad.errors import SqladError
from sqlad.kernels.shuffling import shuffled, unshuffled
from sqlad.series.cadence import CADENCE
from sqlad.series.forecast.state import FORECAST
from sqlad.series.severity import Scale

FORMAT = 3
MAGIC = b"SQLADMDL"
# The magic, the format, the CRC-32 of the stream and its size. The first two never move.
HEADER = struct.Struct("<8sIIQ")

# Stored names are spelled out, so that renaming a field in the code cannot change the format unnoticed.
PLAIN_FACTS = (
    *("method", "length", "length_given", "period", "tick_seconds", "step"),
    *("rows", "last_time", "last_slot", "pending", "provisional"),
)
TAIL = ("times", "slots", "channels", "train")
TRACKER_FACTS = ("dated", "zone", "length", "judged", "count")
RECORDS = {"cadence": CADENCE, "forecast": FORECAST, "evidence": EVIDENCE}
ALL_RECORDS = np.dtype(list(RECORDS.items()))
# A live model whose records are laid out otherwise, as format 2's are, is learned again from its rows.
LAYOUT = zlib.crc32(str([kind.descr for kind in RECORDS.values()]).encode())


def encode(model: Model) -> bytes:
    facts = {name: getattr(model, name) for name in PLAIN_FACTS} | {
        "options": dict(model.settings),
        "channels": model.names,
        **({"zone": model.zone} if model.zone else {}),
        "reported": model.reported,
        "scale": [float(model.scale.typical), float(model.scale.limit)],
    }
    arrays = {f"tail/{name}": getattr(model.tail, name) for name in TAIL}
    return _write(facts, arrays | {f"state/{name}": array for name, array in model.state.items()})


def encode_live(model: LiveModel) -> bytes:
    arrays: dict[str, Array] = {}
    for index, tracker in enumerate(model.trackers):
        if tracker.behind:
            tracker.catch_up()
        steps = np.diff(tracker.times.view(np.int64), prepend=0)
        arrays[f"{index}/rows"] = shuffled(np.concatenate((steps, tracker.values.view(np.int64))))
        arrays[f"{index}/marks"] = tracker.marks
        if tracker.cadence is not None:
            arrays[f"{index}/records"] = np.frombuffer(b"".join(getattr(tracker, name).tobytes() for name in RECORDS))
    trackers = [{name: getattr(tracker, name) for name in TRACKER_FACTS} for tracker in model.trackers]
    return _write({"trackers": trackers, "channels": model.names, "layout": LAYOUT}, arrays, "zstd")


def decode_live(blob: bytes | memoryview, title: str) -> LiveModel | None:
    """None for a model of the other kind."""
    with _opened(blob, title) as (facts, arrays):
        return _live(facts, arrays) if "trackers" in facts else None


def _live(facts: Mapping[str, Any], arrays: Mapping[str, Array]) -> LiveModel:
    trackers = []
    for index, given in enumerate(facts["trackers"]):
        planes, marks = arrays[f"{index}/rows"], arrays[f"{index}/marks"]
        if planes.dtype != np.uint8 or planes.shape != (8, 2 * len(marks)):
            raise ValueError
        tracker = Tracker(**{name: given[name] for name in TRACKER_FACTS}, marks=marks)
        tracker.times, tracker.values = unshuffled(planes, len(marks)).view(np.float64).reshape(2, -1)
        if facts["layout"] == LAYOUT and f"{index}/records" in arrays:
            records = arrays[f"{index}/records"].view(ALL_RECORDS)
            for name in RECORDS:
                setattr(tracker, name, records[name][0])
        trackers.append(tracker)
    return LiveModel(tuple(facts["channels"]), trackers)


def decode(blob: bytes | memoryview, title: str = "the series") -> Model:
    """`title` names the series in errors."""
    with _opened(blob, title) as (facts, arrays):
        if "trackers" in facts:
            return _live(facts, arrays).as_model()
        method = facts["method"]
        if method not in MODULES:
            raise SqladError(f"the model of {title} has method {shown(method)}, which needs a newer sqlad")
        return Model(
            **{name: facts[name] for name in PLAIN_FACTS},
            # An option that a later release adds takes its default.
            settings=settle(f"method {method!r} of this release", find_detector(method).options, facts["options"]),
            names=tuple(facts["channels"]),
            zone=facts.get("zone"),
            reported=tuple(facts["reported"]),
            scale=Scale(*facts["scale"]),
            tail=Track(**{name: arrays[f"tail/{name}"] for name in TAIL}),
            state={name.removeprefix("state/"): array for name, array in arrays.items() if name.startswith("state/")},
        )


@contextmanager
def _opened(blob: bytes | memoryview, title: str) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    stream = _checked_stream(memoryview(blob).cast("B"), f"the model of {title}")
    try:
        yield _read_stream(stream)
    except (pa.ArrowException, OSError, LookupError, TypeError, ValueError, AttributeError):
        raise SqladError(f"the model of {title} does not hold what its format requires; fit it again") from None


def _checksum(stream: bytes | memoryview, version: int) -> int:
    """From format 3 it starts from the format's number, so that a damaged one cannot pass for an earlier one."""
    return zlib.crc32(stream, version if version > 2 else 0)


def _checked_stream(blob: memoryview, subject: str) -> memoryview:
    start = bytes(blob[: len(MAGIC)])
    if not start or not MAGIC.startswith(start):
        raise SqladError(f"{subject} is not a sqlad model: it starts with {start!r}; models come from sqlad.fit")
    if len(blob) < HEADER.size:
        raise SqladError(f"{subject} is truncated: it has only {len(blob)} bytes; restore it or fit it again")
    _, version, checksum, size = HEADER.unpack_from(blob)
    if version > FORMAT:
        raise SqladError(f"{subject} has the newer format {version}, but this sqlad reads up to {FORMAT}; upgrade it")
    stream = blob[HEADER.size :]
    if len(stream) < size:
        whole = HEADER.size + size
        raise SqladError(f"{subject} is truncated: it has {len(blob):,} of {whole:,} bytes; restore it or fit it again")
    if not version or len(stream) > size or _checksum(stream, version) != checksum:
        raise SqladError(f"{subject} is damaged: its checksum does not match; restore it or fit it again")
    return stream


def _write(facts: Mapping[str, Any], arrays: Mapping[str, Array], compression: str | None = None) -> bytes:
    """One row, with each array flattened into a list."""
    columns, schema = [], []
    for name, array in sorted(arrays.items()):
        items = pa.array(np.ravel(array))
        columns.append(pa.LargeListArray.from_arrays([0, len(items)], items))
        schema.append(pa.field(name, columns[-1].type, metadata={"shape": json.dumps(np.shape(array))}))
    batch = pa.record_batch(columns, pa.schema(schema, {"sqlad": json.dumps(facts, sort_keys=True)}))
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression=compression, use_threads=False)
    with pa.ipc.new_stream(sink, batch.schema, options=options) as writer:
        writer.write_batch(batch)
    stream = bytes(sink.getvalue())
    return HEADER.pack(MAGIC, FORMAT, _checksum(stream, FORMAT), len(stream)) + stream


def _read_stream(stream: memoryview) -> tuple[dict[str, Any], dict[str, Array]]:
    # The copy aligns the buffers, which inside a column of blobs start anywhere.
    batch = pa.ipc.open_stream(
        pa.py_buffer(bytes(stream)), options=pa.ipc.IpcReadOptions(use_threads=False)
    ).read_next_batch()
    batch.validate(full=True)
    arrays = {
        field.name: column.values.to_numpy(zero_copy_only=False, writable=True).reshape(
            json.loads(field.metadata[b"shape"])
        )
        for field, column in zip(batch.schema, batch.columns, strict=True)
    }
    return json.loads(batch.schema.metadata[b"sqlad"]), arrays
