"""A chunk on its way to another process.

It travels as plain bytes, so that only the worker that runs it needs covsim or a plugin's imports, and so that
failing to open it is an error with a cause rather than the worker's death.
"""

import pickle
from platform import node

import cloudpickle

from ..errors import InputError, RunError
from ..results.faults import describe
from ..results.provenance import build
from .simulate import Chunk, Outcome, run_chunk


def pack(chunk: Chunk) -> tuple[str, bytes]:
    """The arguments of `run_parcel`."""
    try:
        return build(), cloudpickle.dumps(chunk)
    except Exception as error:
        raise InputError(
            f"A function of yours in scenario {chunk.scenario.id} cannot be sent to workers ({describe(error)}). "
            "Make that object inside the function, or run with --jobs 1."
        ) from error


def run_parcel(sender: str, content: bytes) -> Outcome:
    if sender != build():
        raise RunError(
            f"A worker on {node()} has {build()}, but this run has {sender}. "
            "Install the same covsim everywhere, and restart whatever was running the other."
        )
    try:
        chunk = pickle.loads(content)
    except Exception as error:
        raise RunError(
            f"A worker on {node()} cannot load the study: {describe(error)}. Install there what your plugin imports."
        ) from error
    return run_chunk(chunk)
