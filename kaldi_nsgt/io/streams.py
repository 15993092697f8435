"""Kaldi's extended file names: files, offsets, standard streams and pipes."""

import contextlib
import io
import os
import re
import stat
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from kaldi_nsgt import limits
from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.io.atomic import replacing

Reader = io.BufferedReader

PIECE = 1 << 20
_LONGEST_PATH = 4096


def is_command(name: str) -> bool:
    return name.endswith("|")


def is_standard(name: str) -> bool:
    return name in ("", "-")


def split_offset(name: str) -> tuple[str, int | None]:
    """'feats.ark:13' gives ('feats.ark', 13)."""
    match = re.fullmatch(r"(.+):([0-9]{1,18})", name)
    return (match[1], int(match[2])) if match else (name, None)


def native(name: str) -> str:
    """Convert a path or command from a UTF-8 list for the OS, even if the locale cannot hold it."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "surrogateescape"))
    return name


def from_bytes(content: bytes) -> Reader:
    return io.BufferedReader(io.BytesIO(content))


def open_file(path: str | Path) -> Reader:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read {str(path)[:_LONGEST_PATH]}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {path!r}: not a file name") from None


@contextlib.contextmanager
def open_input(name: str) -> Iterator[Reader]:
    """Open an rxfilename. A command that fails raises an error once its output has been read."""
    if is_standard(name):
        yield cast(Reader, sys.stdin.buffer)
    elif is_command(name):
        with _command_output(name[:-1].strip()) as stream:
            yield stream
    else:
        path, offset = split_offset(name)
        with open_file(path) as stream:
            if offset is not None:
                try:
                    stream.seek(offset)
                except OSError:
                    raise InputError(f"cannot read {path} from byte {offset}") from None
            yield stream


@contextlib.contextmanager
def _command_output(command: str) -> Iterator[Reader]:
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE) as process:
        stream = cast(Reader, process.stdout)
        try:
            yield stream
        except InputError as error:
            if not stream.peek(1) and process.wait():
                raise InputError(f"{error}; {failure(command, process.returncode)}") from None
            raise
        read_to_end = not stream.peek(1)  # if not, closing the pipe may be what makes it fail
    if read_to_end and process.returncode:
        raise InputError(failure(command, process.returncode))


def failure(command: str, status: int) -> str:
    outcome = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return f"the command '{command}' {outcome}"


@contextlib.contextmanager
def open_output(name: str, in_place: bool = False) -> Iterator[BinaryIO]:
    """Open a wxfilename.

    Unless `in_place` is set, a regular file is replaced only if the block raises no exception.
    """
    if name.startswith("|"):
        with _command_input(name[1:].strip()) as stream:
            yield stream
    elif is_command(name) or split_offset(name)[1] is not None:
        raise UserError(f"cannot write to {name!r}: that form is only for reading")
    else:
        with open_output_file(name, in_place) as stream:
            yield stream


@contextlib.contextmanager
def open_output_file(name: str, in_place: bool = False) -> Iterator[BinaryIO]:
    """Like `open_output`, for a name that is a path or -, and never a command."""
    if is_standard(name) and isinstance(sys.stdout.buffer, io.RawIOBase):
        # Under PYTHONUNBUFFERED, a write that Ctrl-Z or a scheduler suspends would drop its rest.
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    elif is_standard(name):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif in_place or not _replaceable(name):
        with open(name, "wb") as file:
            yield file
    else:
        with replacing(Path(name)) as stream:
            yield stream


def file_identity(name: str, standard: TextIO) -> tuple[int, int] | None:
    """The device and inode of a regular file. The name - stands for the `standard` stream."""
    with contextlib.suppress(OSError, ValueError):
        status = os.fstat(standard.fileno()) if is_standard(name) else os.stat(native(name))
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def _replaceable(name: str) -> bool:
    if re.match(r"/dev/(std|fd/)|/proc/", os.path.abspath(name)):
        return False
    folder = os.path.dirname(os.path.realpath(name))
    writable = os.path.isfile(name) and os.access(name, os.W_OK) and os.access(folder, os.W_OK)
    return writable or not os.path.exists(name)


@contextlib.contextmanager
def _command_input(command: str) -> Iterator[BinaryIO]:
    process = subprocess.Popen(command, shell=True, stdin=subprocess.PIPE)
    try:
        with cast(BinaryIO, process.stdin) as stream:
            yield stream
    except BrokenPipeError:
        raise UserError(f"{failure(command, process.wait())} before it had read all") from None
    finally:
        process.wait()
    if process.returncode:
        raise UserError(failure(command, process.returncode))


def pieces(stream: BinaryIO, size: int | None = None) -> Iterator[bytes]:
    """Yield up to `size` bytes in pieces: one read would allocate whatever a bad header claims."""
    left = sys.maxsize if size is None else size
    while left > 0 and (piece := stream.read(min(left, PIECE))):
        left -= len(piece)
        yield piece


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    return b"".join(pieces(stream, size))


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    there = size if size <= PIECE else min(size, _bytes_left(stream))
    if there == size:
        there = len(content := read_up_to(stream, size))
    if there < size:
        raise InputError(f"the data ends {size - there} bytes early")
    return content


def read_line(stream: BinaryIO) -> bytes:
    line = stream.readline(limits.LINE_LENGTH.most + 1)
    limits.LINE_LENGTH.check(len(line), "the line")
    return line


def _bytes_left(stream: BinaryIO) -> int:
    """Return the number of unread bytes in a regular file; sys.maxsize for any other stream."""
    with contextlib.suppress(OSError):
        if stat.S_ISREG((status := os.fstat(stream.fileno())).st_mode):
            return max(status.st_size - stream.tell(), 0)
    return sys.maxsize
