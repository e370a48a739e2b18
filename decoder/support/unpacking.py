"""A zip that holds a model is unpacked once, into the cache, under a name made from its content."""

import atexit
import hashlib
import re
import shutil
import stat
import tempfile
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from decoder.support.errors import GraphcError, log
from decoder.support.files import cache_folder

MAX_BYTES = 16 << 30
MAX_EXPANSION = 50  # models shrink to a half or so; small ones are exempt
MAX_FILES = 10_000
_EXEMPT_BYTES = 64 << 20
_LAYOUT = "unpacked-1"  # the cache's format
_LITTER = ("__MACOSX", ".DS_Store")
_UNSAFE = re.compile(r'[\0-\x1f<>:"|?*]|^[. ]*$')  # on some system, in a part of a path
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, OverflowError)

Members = dict[tuple[str, ...], zipfile.ZipInfo]  # by the parts of their paths


def is_zip(path: Path) -> bool:
    """A PyTorch checkpoint is one too, but of no use unpacked."""
    head = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as stream:
            head = stream.read(256)
    return head.startswith((b"PK\3\4", b"PK\5\6")) and b"/data.pkl" not in head


def unpacked(path: Path) -> Path:
    """A folder with the zip's files, less any folders that merely wrap them all."""
    with path.open("rb") as stream:
        key = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
        try:
            with zipfile.ZipFile(stream) as archive:
                members = _members(archive, path)
                folder = cache_folder() / _LAYOUT / key
                if not _is_whole(folder, members):
                    folder = _unpack(archive, members, _writable(folder))
        except _DAMAGE as error:
            cause = f"this zip is truncated or damaged ({error}); copy or download it again"
            raise GraphcError(cause, path) from None
        except (NotImplementedError, RuntimeError) as error:  # such as encryption
            raise GraphcError(f"cannot unpack this zip ({error}); unpack it yourself", path) from None
        except OSError as error:
            raise GraphcError(f"cannot unpack this zip: {error.strerror or error}", path) from None
    while len(inside := list(folder.iterdir())) == 1 and inside[0].is_dir():
        folder = inside[0]
    return folder


def _members(archive: zipfile.ZipFile, path: Path) -> Members:
    members: Members = {}
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        parts = tuple(part for part in name.split("/") if part not in ("", "."))
        if name.endswith("/") or set(parts) & set(_LITTER):
            continue
        if not parts or name.startswith("/") or any(map(_UNSAFE.search, parts)):
            raise GraphcError(f"this zip is refused: the path {name[:80]!r} in it is unsafe", path)
        if not stat.S_ISLNK(member.external_attr >> 16):  # a link could lead anywhere
            members[parts] = member
    limit = min(MAX_BYTES, max(_EXEMPT_BYTES, MAX_EXPANSION * path.stat().st_size))
    if sum(member.file_size for member in members.values()) > limit or len(members) > MAX_FILES:
        cause = f"this zip expands past the limit of {limit >> 20:,} MB or {MAX_FILES:,} files"
        raise GraphcError(f"{cause}; if you trust it, unpack it and give the folder", path)
    # Python stops other methods only after they have expanded a whole block, however large.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members.values()):
        raise GraphcError("this zip uses an unusual compression; unpack it and give the folder", path)
    if not members:
        raise GraphcError("this zip is empty", path)
    return members


def _is_whole(folder: Path, members: Members) -> bool:
    """Cleaners of caches remove files one by one."""
    try:
        return all(folder.joinpath(*parts).stat().st_size == m.file_size for parts, m in members.items())
    except OSError:
        return False


def _writable(folder: Path) -> Path:
    """`folder`, or else a place that lasts as long as this process."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder.parent).close()
        return folder
    except OSError as error:
        log.warning("cannot write to the cache %s (%s); set GRAPHC_CACHE", cache_folder(), error.strerror)
    spare = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, spare, ignore_errors=True)
    return Path(spare, folder.name)


def _unpack(archive: zipfile.ZipFile, members: Members, folder: Path) -> Path:
    """The folder appears whole or not at all. No member yields more than the size that it declares."""
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
        fresh = Path(scratch, "new")
        for parts, member in members.items():
            target = fresh.joinpath(*parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, target.open("xb") as copy:
                shutil.copyfileobj(source, copy)
        try:
            if folder.exists() and not _is_whole(folder, members):
                folder.rename(Path(scratch, "old"))
            fresh.rename(folder)
        except OSError:
            if not _is_whole(folder, members):  # or else another process was quicker
                raise
    return folder
