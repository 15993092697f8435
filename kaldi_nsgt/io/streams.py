"""Kaldi's extended file names: files, offsets, standard streams and pipes."""

import contextlib
import io
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from kaldi_nsgt.errors import InputError, UserError
from kaldi_nsgt.io.atomic import replacing

Reader = io.BufferedReader

_PIECE = 1 << 24


def is_command(name: str) -> bool:
    return name.endswith("|")


def is_standard(name: str) -> bool:
    return name in ("", "-")


def split_offset(name: str) -> tuple[str, int | None]:
    """'feats.ark:13' gives ('feats.ark', 13)."""
    match = re.fullmatch(r"(.+):([0-9]{1,18})", name)
    return (match[1], int(match[2])) if match else (name, None)


def from_bytes(content: bytes) -> Reader:
    return io.BufferedReader(io.BytesIO(content))


def open_file(path: str | Path) -> Reader:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"cannot read {path!r}: not a file name") from None


@contextlib.contextmanager
def open_input(name: str) -> Iterator[Reader]:
    """A command that fails is an error, once its output has been read."""
    if is_standard(name):
        yield cast(Reader, sys.stdin.buffer)
    elif is_command(name):
        with _command_output(name[:-1].strip()) as stream:
            yield stream
    else:
        path, offset = split_offset(name)
        with open_file(path) as stream:
            if offset is not None:
                stream.seek(offset)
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
        read_to_end = not stream.peek(1)  # otherwise we are the ones who break the pipe
    if read_to_end and process.returncode:
        raise InputError(failure(command, process.returncode))


def failure(command: str, status: int) -> str:
    outcome = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
    return f"the command '{command}' {outcome}"


@contextlib.contextmanager
def open_output(name: str, in_place: bool = False) -> Iterator[BinaryIO]:
    """A regular file keeps its earlier content until the block ends well, unless `in_place`."""
    if is_standard(name):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif name.startswith("|"):
        with _command_input(name[1:].strip()) as stream:
            yield stream
    elif is_command(name) or split_offset(name)[1] is not None:
        raise UserError(f"cannot write to {name!r}: that form is only for reading")
    elif in_place or not _replaceable(name):
        with open(name, "wb") as file:
            yield file
    else:
        with replacing(Path(name)) as stream:
            yield stream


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


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    """In pieces, so that a header that claims gigabytes allocates only what is there."""
    pieces = []
    while size > 0 and (piece := stream.read(min(size, _PIECE))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    content = read_up_to(stream, size)
    if len(content) < size:
        raise InputError(f"the data ends {size - len(content)} bytes early")
    return content
