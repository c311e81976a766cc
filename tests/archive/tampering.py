"""Saved models taken apart and put together again, with NumPy alone."""

import io
import json

import numpy as np


def unpack(data):
    arrays = dict(np.load(io.BytesIO(data)))
    return json.loads(arrays.pop("manifest").tobytes()), arrays


def pack(manifest, arrays):
    np.savez(file := io.BytesIO(), manifest=np.frombuffer(json.dumps(manifest).encode(), np.uint8), **arrays)
    return file.getvalue()
