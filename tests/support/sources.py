"""A copy of the package for `code_state` to judge. The code that runs stays the real one."""

import shutil

from kaldi_nsgt.extraction import code_state
from tests.support.corpora import ROOT


class Package:
    def __init__(self, root):
        self.root, self.upgraded = root, set()

    def write(self, name, text):
        (self.root / name).write_text(text)
        forget()

    def edit(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text, (name, old)
        self.write(name, text.replace(old, new, 1))

    def upgrade(self, library):
        self.upgraded.add(library)
        forget()


def forget():
    code_state.package_digest.cache_clear()
    code_state.library_versions.cache_clear()


def editable_package(folder, monkeypatch):
    """The body of a fixture."""
    package, version = Package(folder / "kaldi_nsgt"), code_state._version
    shutil.copytree(ROOT / "kaldi_nsgt", package.root, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(code_state, "_ROOT", package.root)
    monkeypatch.setattr(
        code_state, "_version", lambda name: "999" if name in package.upgraded else version(name)
    )
    forget()
    yield package
    forget()
