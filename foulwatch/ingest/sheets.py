"""Finding run sheets, and reading them with what they include."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from datetime import date, time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from foulwatch.errors import Refusal, Unavailable
from foulwatch.sheet.toml_files import parse_toml, read_toml

if TYPE_CHECKING:
    from foulwatch.sheet.run import RunSheet

Document = dict[str, Any]
_SUFFIX = ".run.toml"
# Of Windows, Linux and network drives. The bins and snapshots hold sheets that were deleted.
_SYSTEM_FOLDERS = {
    *("system volume information", "$recycle.bin", "recycler", "lost+found"),
    *("#recycle", "#snapshot", "@recycle", "@eadir", "~snapshot"),
}


def is_sheet(path: Path) -> bool:
    return f".{path.name.lower()}".endswith(_SUFFIX)


def files_under(
    folder: Path, on_skipped: Callable[[Path, str], object] = lambda path, why: None
) -> Iterator[Path]:
    """Every file below a folder in name order, but for hidden ones and editors' lock files.

    Links are followed. A subfolder that cannot be listed, or a link that leads nowhere, is passed
    to `on_skipped`, and holds back nothing else.
    """
    top = folder.resolve()

    def below(parent: Path, way_here: tuple[Path, ...]) -> Iterator[Path]:
        try:
            with os.scandir(parent) as listing:
                entries = sorted(filter(_is_users, listing), key=lambda entry: entry.name)
        except OSError as error:
            why = f"{parent} cannot be listed now: {error.strerror}."
            if parent == folder:
                raise Unavailable(why) from None
            on_skipped(parent, why)
            return
        folders = []
        for entry in entries:
            path = parent / entry.name
            if entry.is_symlink() and not os.path.exists(path):  # noqa: PTH110, which never raises
                on_skipped(path, f"{path} is a link that leads nowhere now.")
            elif entry.is_dir():
                folders.append(path)
            else:
                yield path
        for path in folders:
            real = Path(os.path.realpath(path))
            is_link = real != way_here[-1] / path.name
            leads_back = any(passed.is_relative_to(real) for passed in way_here)
            if not (is_link and (leads_back or real.is_relative_to(top))):
                yield from below(path, (*way_here, real))

    return below(folder, (top,))


def _is_users(entry: os.DirEntry[str]) -> bool:
    return not entry.name.startswith((".", "~$")) and entry.name.lower() not in _SYSTEM_FOLDERS


def read_sheet(path: Path, text: str | None = None) -> Document:
    """A sheet as plain data, with its includes merged and its name filled in.

    With `text`, it is what the sheet would be if that were saved there.
    """
    document: Document = _plain(_with_includes(path.resolve(), (), text))
    stem = f".{path.name}"[1 : -len(_SUFFIX)] if is_sheet(path) else path.stem
    default = "-".join(part for part in (path.resolve().parent.name, stem) if part)
    name = document.get("name", default)
    return {**document, "name": name.strip() if isinstance(name, str) else str(name)}


def check_sheet(document: Document, file: str, default_zone: str) -> RunSheet:
    from foulwatch.sheet.run import RunSheet
    from foulwatch.sheet.strict_tables import validated

    return validated(RunSheet, {"timezone": default_zone, **document}, file)


def load_sheet(path: Path, default_zone: str = "UTC") -> RunSheet:
    return check_sheet(read_sheet(path), path.name, default_zone)


def _with_includes(path: Path, outer: tuple[Path, ...], text: str | None = None) -> Document:
    document = read_toml(path) if text is None else parse_toml(text, path.name)
    include = document.pop("include", None)
    if include is None:
        return document
    if not isinstance(include, str):
        raise Refusal(path.name, "`include` is not a path", 'Write include = "../rig.toml".')
    shared = (path.parent / include.replace("\\", "/")).resolve()
    if shared in (*outer, path):
        raise Refusal(path.name, "it includes itself", "Remove one `include`.")
    if not shared.is_file():
        raise Refusal(path.name, f'the included "{include}" is not there', "Check the path.")
    return _merged(_with_includes(shared, (*outer, path)), document)


def _merged(shared: Mapping[str, Any], own: Mapping[str, Any]) -> Document:
    merged = {**shared, **own}
    for key in shared.keys() & own.keys():
        if isinstance(shared[key], Mapping) and isinstance(own[key], Mapping):
            merged[key] = _merged(shared[key], own[key])
    return merged


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_plain(inner) for inner in value]
    return value.isoformat() if isinstance(value, date | time) else value
