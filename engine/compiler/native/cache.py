"""The disk cache of compiled code.

An entry's name is a hash of all that went into it, so none is ever stale; a model's ledger is checked as it is used. An
entry starts with a checksum, so a damaged one is built again. It appears by an atomic rename, so that runs at the same
time see it whole or not at all.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import stat
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

_MAX_BYTES = 500 << 20
_HEARTBEAT_SECONDS = 6
_SECONDS_BETWEEN_TRIMS = 20
_chosen: Path | None = None
_trimmed_at = float("-inf")


def use_folder(path: Path | None) -> None:
    """Keep the cache in `path`, as the Blender extension must keep it in its own user folder."""
    global _chosen
    _chosen = path


def folder() -> Path:
    return _usable(_chosen or os.environ.get("PHYTOMER_CACHE") or _usual_folder())


def _usual_folder() -> str:
    if sys.platform == "win32":
        return os.path.join(os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local"), "phytomer")
    if sys.platform == "darwin":
        return os.path.expanduser("~/Library/Caches/phytomer")
    return os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "phytomer")


def is_writable(path: Path) -> bool:
    """Only trying tells, on Windows."""
    probe = path / f"{os.getpid()}.{threading.get_ident()}.part"
    try:
        path.mkdir(parents=True, exist_ok=True, mode=0o700)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def _usable(wanted: str | Path) -> Path:
    """Else one among the temporary files. Entries are code, so nobody else may be able to write there."""
    if not str(wanted).startswith("~") and is_writable(Path(wanted)):
        return Path(wanted)
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            return Path(tempfile.gettempdir(), "phytomer-cache")  # each user has a folder for those
        spare = Path(tempfile.gettempdir(), f"phytomer-cache-{os.getuid()}")
        spare.mkdir(exist_ok=True, mode=0o700)
        if (status := spare.lstat()).st_uid == os.getuid() and status.st_mode & 0o177777 == stat.S_IFDIR | 0o700:
            return spare
    return Path(os.devnull, "phytomer") if str(wanted).startswith("~") else Path(wanted)


def digest(*parts: str | bytes) -> str:
    found = hashlib.sha256()
    for part in parts:
        data = part.encode("utf-8", "surrogatepass") if isinstance(part, str) else part
        found.update(len(data).to_bytes(8, "little") + data)
    return found.hexdigest()[:40]


def has(key: str) -> bool:
    return os.path.isfile(folder() / f"{key}.bin")


def with_checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4, "little") + data


def content(path: Path) -> memoryview | None:
    """What follows a file's checksum, or None if it is missing or damaged."""
    try:
        data = memoryview(path.read_bytes())
    except OSError:
        return None
    return data[4:] if len(data) > 4 and zlib.crc32(data[4:]) == int.from_bytes(data[:4], "little") else None


def read(key: str) -> Any:
    """The entry, or None."""
    path = folder() / f"{key}.bin"
    if (data := content(path)) is None:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return pickle.loads(data)


def write(key: str, value: object) -> None:
    """Keep an entry. A cache that cannot be written only costs time."""
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    scratch = folder() / f"{key}.{os.getpid()}.{id(value)}.part"
    try:
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        scratch.write_bytes(with_checksum(data))
        scratch.replace(folder() / f"{key}.bin")
        _trim_now_and_then(key)
    except OSError:
        with contextlib.suppress(OSError):
            scratch.unlink()


def _trim_now_and_then(key: str) -> None:
    """Drop the entries that have gone unused the longest. Not at each write, as it looks at every file."""
    global _trimmed_at
    if not key.endswith("0") or time.monotonic() < _trimmed_at + _SECONDS_BETWEEN_TRIMS:
        return
    _trimmed_at = time.monotonic()
    entries = [(path.stat(), path) for path in folder().glob("*.bin")]
    total = 0
    for status, path in sorted(entries, key=lambda each: -each[0].st_mtime):
        total += status.st_size
        if total > _MAX_BYTES:
            path.unlink(missing_ok=True)


@contextlib.contextmanager
def building(key: str) -> Iterator[None]:
    """Wait while another process builds the same entry. The builder keeps touching a file to show that it lives."""
    lock = folder() / f"{key}.lock"
    while True:
        try:
            folder().mkdir(parents=True, exist_ok=True, mode=0o700)
            lock.touch(exist_ok=False)
            break
        except FileExistsError:
            with contextlib.suppress(OSError):
                if not lock.exists() or abs(time.time() - lock.stat().st_mtime) > _HEARTBEAT_SECONDS:
                    break
            time.sleep(0.2)
        except OSError:
            break
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_HEARTBEAT_SECONDS / 8):
            with contextlib.suppress(OSError):
                os.utime(lock)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with contextlib.suppress(OSError):
            lock.unlink()
