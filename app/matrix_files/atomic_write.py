"""Writes a file under a temporary name, and renames it once it is whole."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from engine.errors import InputError

_NAME_KEPT = 50  # Characters, so that a long name's draft still fits the file system


@contextmanager
def atomic_write(target: Path) -> Iterator[BinaryIO]:
    """Yields a file that replaces `target` at the end. A failure leaves `target` as it was."""
    place = Path(os.path.realpath(target))
    draft = place.with_name(f".{place.name[:_NAME_KEPT]}.{uuid.uuid4().hex[:12]}.partial")
    try:
        if place.exists() and not place.is_file():
            raise InputError(f"{target} exists and is not a plain file. Choose another name.")
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(place)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. "
            "Choose a folder that exists, is writable and has room."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
