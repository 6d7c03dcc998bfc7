"""`isopair library`: list, add, remove and verify the sets that studies can name."""

from argparse import Namespace
from functools import partial

from isopair.errors import InputError
from isopair.libraries.open_sets import CATALOGUE
from isopair.storage.library_sets import (
    KIND_FOR,
    LibrarySet,
    installed_names,
    read_set,
    sets_folder,
)


def main(arguments: Namespace) -> int:
    if arguments.action in ("add", "download"):
        return _add(arguments)
    if arguments.action == "remove":
        from isopair.libraries.install import remove_set

        remove_set(arguments.name)
        print(f"Removed {arguments.name}.")
        return 0
    return _verify(arguments.names) if arguments.action == "verify" else _list()


def _add(arguments: Namespace) -> int:
    from isopair.libraries.install import Wanted, add_set

    wanted = Wanted(
        arguments.name,
        version=arguments.version,
        alias=arguments.alias,
        source=arguments.source,
        base_url=arguments.base_url,
        sha256=arguments.sha256,
    )
    made = add_set(wanted, partial(print, flush=True))
    setting = next(key for key, kind in KIND_FOR.items() if kind == made.kind)
    print(f"{_described(made)}\nUse it with --set {setting}={made.name}.")
    return 0


def _list() -> int:
    names = installed_names()
    print(f"Sets in {sets_folder()}:" if names else f"No sets are installed in {sets_folder()}.")
    for name in names:
        try:
            print(_described(read_set(name)))
        except InputError as mistake:
            print(f"{name}: {mistake.cause}")
    for name, known in CATALOGUE.items():
        if name not in names:
            print(f"`isopair library add {name}` downloads {known.summary}.")
    return 0


def _described(one: LibrarySet) -> str:
    what = "spectra" if one.kind == "spectra" else "compounds"
    lines = [
        f"{one.name}: {one.entries:,} {what}, version {one.version}, added on {one.installed}",
        f"  Licence: {one.licence}",
        *(f"  From {address}\n    SHA-256 {sha256}" for address, sha256 in one.sources.items()),
    ]
    return "\n".join(lines)


def _verify(names: list[str]) -> int:
    faults = {}
    for name in names or installed_names():
        try:
            faults[name] = read_set(name).fault()
        except InputError as mistake:
            faults[name] = mistake.cause
        print(f"{name}: {faults[name] or 'as it was installed'}")
    if not faults:
        print(f"No sets are installed in {sets_folder()}.")
    if damaged := any(faults.values()):
        print("`isopair library add NAME` installs a set afresh.")
    return int(damaged)
