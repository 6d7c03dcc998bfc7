"""`isopair library`, against a server on this machine that is laid out as GitHub is."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import polars as pl
import pytest
from filelock import FileLock

from isopair.assays.lcms.names.user_table import read_name_table
from isopair.cli.main import main
from isopair.errors import InputError
from isopair.libraries import download, install
from isopair.libraries.human_gem import read_human_gem
from isopair.libraries.open_sets import CATALOGUE
from isopair.readers.library import read_library
from isopair.storage.library_sets import (
    OPEN_SETS,
    checked_path,
    installed_names,
    named_path,
    read_set,
    sets_folder,
)
from massbank import record, release_files, zipped

MASSBANK, GEM = "/MassBank/MassBank-data", "/SysBioChalmers/Human-GEM"
OLD, NEW = zipped(release_files("Old")), zipped(release_files("New"))
METABOLITES = [
    ("MAM1c", "citrate", "C6H5O7", -3),
    ("MAM1m", "citrate", "C6H5O7", -3),
    ("MAM2c", "choline", "C5H14NO", 1),
    ("MAM3c", "acyl pool", "CO2R", -1),
    ("MAM4c", "NO", "NO", 0),
]


def model(metabolites):
    rows = "".join(
        f"    - !!omap\n      - id: {id}\n      - name: {json.dumps(name)}\n"
        f"      - formula: {formula}\n      - charge: {charge}\n"
        for id, name, formula, charge in metabolites
    )
    return f"---\n!!omap\n- metaData:\n    id: x\n- metabolites:\n{rows}- reactions:\n".encode()


def identifiers(metabolites):
    cells = {"MAM1m": '"HMDB00094"\t"CHEBI:30769;CHEBI:16947"\t""\t"C00158"'}
    rows = [f'"{id}"\t' + cells.get(id, "\t\t\t") for id, *_ in metabolites]
    return "\n".join(["mets\tmetHMDBID\tmetChEBIID\tmetLipidMapsID\tmetKEGGID", *rows]).encode()


def moved(to):
    return 302, {"Location": to}, b""


def whole(body):
    return 200, {"Content-Length": len(body)}, body


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers, body = self.server.pages.get(self.path, (404, {}, b""))
        if status is None:
            # Silent until the client gives up.
            self.rfile.read()
            return
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """It also takes GitHub's place as the default, so that no test can reach another host."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.address = f"http://127.0.0.1:{server.server_port}"
        server.pages = {
            f"{MASSBANK}/releases/latest": moved(f"{MASSBANK}/releases/tag/2025.10"),
            f"{MASSBANK}/releases/tag/2025.10": whole(b"<html>"),
            f"{MASSBANK}/archive/refs/tags/2025.10.zip": moved("/packed/2025.10"),
            "/packed/2025.10": (200, {}, NEW),
            f"{MASSBANK}/archive/refs/tags/2024.11.zip": whole(OLD),
            f"{GEM}/releases/latest": moved(f"{GEM}/releases/tag/v1.19.0"),
            f"{GEM}/releases/tag/v1.19.0": whole(b"<html>"),
            f"{GEM}/raw/refs/tags/v1.19.0/model/Human-GEM.yml": whole(model(METABOLITES)),
            f"{GEM}/raw/refs/tags/v1.19.0/model/metabolites.tsv": whole(identifiers(METABOLITES)),
        }
        monkeypatch.setattr(install, "GITHUB", server.address)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ISOPAIR_LIBRARIES", str(tmp_path / "sets"))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def library(capsys):
    def run(*arguments, status=0):
        assert main(["library", *map(str, arguments)]) == status
        return "".join(capsys.readouterr())

    return run


def first_name(name="massbank"):
    return read_library(checked_path(sets_folder() / "study", name, "names.library"))[0].name


def stored():
    return {path: path.read_bytes() for path in sets_folder().rglob("[a-z]*") if path.is_file()}


def test_the_latest_release_is_recorded_and_works_offline(library, server):
    assert "add massbank" in library()
    assert "Skipped 1 of" in library("add", "massbank", "--base-url", f"{server.address}/")
    server.pages.clear()
    made = read_set("massbank")
    assert (made.version, made.entries, made.skipped) == ("2025.10", 2, 2)
    assert made.licence == "CC BY (1), CC0 (1)"
    address = f"{server.address}{MASSBANK}/archive/refs/tags/2025.10.zip"
    assert made.sources == {address: hashlib.sha256(NEW).hexdigest()}
    assert first_name() == "New"
    assert "massbank: 2 spectra, version 2025.10" in library("list")
    assert "as it was installed" in library("verify")
    assert tuple(CATALOGUE) == OPEN_SETS


def test_versions_replace_each_other_or_stand_side_by_side(library):
    library(
        "download", "massbank", "--version", "2024.11", "--sha256", hashlib.sha256(OLD).hexdigest()
    )
    old = read_set("massbank").sha256
    library("add", "massbank")
    library("add", "massbank", "--version", "2024.11", "--as", "massbank-2024")
    assert (first_name(), first_name("massbank-2024")) == ("New", "Old")
    assert read_set("massbank-2024").sha256 == old
    assert len(stored()) == 4
    (sets_folder() / "massbank/notes.txt").write_text("the user's own")
    library("remove", "massbank")
    assert installed_names() == ["massbank-2024"]
    assert [path.name for path in (sets_folder() / "massbank").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((404, {}, b""), "answered 404"),
        ((503, {}, b""), "answered 503"),
        (moved("/packed/2025.10"), "answered 302"),
        ((None, {}, b""), "timed out"),
        ((200, {"Content-Length": len(NEW)}, NEW[:900]), "ended after 900 of"),
        ((200, {}, NEW[:900]), "damaged"),
        ((200, {"Transfer-Encoding": "chunked"}, b"fff\r\n" + NEW[:900]), "not be downloaded"),
        (whole(NEW.replace(b"6000", b"6001")), "damaged"),
        (whole(b"<html>Sign in to this network</html>"), "no spectra"),
    ],
)
def test_a_failed_download_leaves_the_set_as_it_was(library, server, monkeypatch, answer, cause):
    library("add", "massbank", "--version", "2024.11")
    before = stored()
    server.pages["/packed/2025.10"] = answer
    if answer[0] is None:
        monkeypatch.setattr(download, "TIMEOUT_S", 0.2)
    said = library("add", "massbank", "--version", "2025.10", status=1).splitlines()[-1]
    assert "tags/2025.10.zip: " in said
    assert cause in said
    assert stored() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add", "massbank", "--sha256", "ab" * 32], "its SHA-256 is"),
        (["add", "massbank", "--version", "../main"], "not a release's tag"),
        (["add", "massbank", "--as", "../up"], "cannot be the name"),
        (["add", "massbank", "--base-url", "mirror"], "no plain web address"),
        (["add", "hmdb"], "massbank or human-gem"),
        (["add", "mine", "--from", "absent.msp"], "no such file"),
        (["remove", ".."], "no such set"),
        (["verify", "massbank"], "no such set"),
    ],
)
def test_a_mistake_installs_nothing(library, arguments, cause):
    assert cause in library(*arguments, status=1)
    assert not stored()


def test_a_mirror_that_names_no_release(library, server):
    server.pages[f"{MASSBANK}/releases/latest"] = whole(b"<html>")
    assert "Name one with --version" in library("add", "massbank", status=1)


def test_an_interrupted_or_second_install_changes_nothing(library, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    library("add", "massbank", "--version", "2024.11")
    with FileLock(sets_folder() / ".lock"):
        assert "is at work" in library("add", "massbank", status=1)
    monkeypatch.setattr(install.LibrarySet, "write", interrupt)
    library("add", "massbank", status=130)
    assert (first_name(), read_set("massbank").version) == ("Old", "2024.11")


def test_damage_is_found_and_mended(library):
    library("add", "massbank")
    read_set("massbank").path.write_bytes(b"PAR1")
    assert "its index has changed" in library("verify", status=1)
    with pytest.raises(InputError, match="damaged"):
        first_name()
    path = sets_folder() / "massbank/record.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    assert "format version is 2" in library("verify", status=1)
    path.write_text("[")
    assert "record is damaged" in library("list")
    library("add", "massbank")
    assert first_name() == "New"


def test_a_library_of_ones_own_and_what_a_name_means(library, tmp_path):
    (tmp_path / "one.txt").write_text(record("Mine"))
    library("add", "lab", "--from", tmp_path / "one.txt", "--version", "May")
    assert (first_name("lab"), read_set("lab").version) == ("Mine", "May")
    with pytest.raises(InputError, match=r"Give it as `names\.library`"):
        checked_path(tmp_path, "lab", "names.tables")
    with pytest.raises(InputError, match="isopair library add massbank"):
        first_name()
    (tmp_path / "lab").touch()
    assert named_path(tmp_path, "lab") == tmp_path / "lab"


def test_human_gem_has_neutral_formulas_and_each_metabolite_once(library):
    library("add", "human-gem")
    made = read_set("human-gem")
    assert (made.version, made.licence, made.skipped) == ("1.19.0", "CC BY 4.0", 2)
    assert pl.read_csv(made.path, separator="\t").rows() == [
        ("MAM1", "citrate", "C6H8O7", "HMDB0000094", "CHEBI:30769", None, "C00158"),
        ("MAM2", "choline", "C5H13NO", None, None, None, None),
    ]


@pytest.mark.parametrize("file", ["Human-GEM.yml", "metabolites.tsv"])
def test_human_gem_cut_short_without_a_stated_length(library, server, file):
    address = f"{GEM}/raw/refs/tags/v1.19.0/model/{file}"
    server.pages[address] = 200, {}, server.pages[address][2][:-25]
    assert f"{file}: it" in library("add", "human-gem", "--version", "1.19.0", status=1)
    assert not stored()


def test_the_real_models_charged_formulas(real_data, tmp_path):
    real = pl.read_csv(real_data / "compounds/human_gem.tsv", separator="\t", infer_schema=False)
    compartment = pl.when(pl.col("id").is_first_distinct()).then(pl.lit("c")).otherwise(pl.lit("m"))
    rows = real.select(pl.col("id") + compartment, "name", "model_formula", "model_charge").rows()
    (tmp_path / "model").write_bytes(model(rows))
    (tmp_path / "identifiers").write_bytes(identifiers(rows))
    table, _ = read_human_gem(tmp_path / "model", tmp_path / "identifiers")
    # Naming can use every row, and the table lacks none that it could use.
    table.write_csv(tmp_path / "table.tsv", separator="\t")
    ours, theirs = map(
        read_name_table, (tmp_path / "table.tsv", real_data / "compounds/human_gem.tsv")
    )
    assert not ours.warnings
    assert ours.rows.select("name", "formula").equals(theirs.rows.select("name", "formula"))
