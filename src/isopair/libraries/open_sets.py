"""The open sets, and where their makers publish them on GitHub."""

from dataclasses import dataclass

from isopair.storage.library_sets import Kind

GITHUB = "https://github.com"


@dataclass(frozen=True)
class OpenSet:
    kind: Kind
    summary: str
    repository: str
    files: tuple[str, ...]
    """Their addresses under the repository's, with `{tag}` for the release's."""
    licence: str | None
    """None if each entry has its own."""
    tag_prefix: str = ""
    """What a release's tag has before its version."""


CATALOGUE = {
    # The records, and not a release's MSP files, which lack the licences and are often renamed.
    "massbank": OpenSet(
        "spectra",
        "MassBank's reference spectra",
        "MassBank/MassBank-data",
        ("archive/refs/tags/{tag}.zip",),
        None,
    ),
    "human-gem": OpenSet(
        "table",
        "the metabolites of the Human-GEM model",
        "SysBioChalmers/Human-GEM",
        ("raw/refs/tags/{tag}/model/Human-GEM.yml", "raw/refs/tags/{tag}/model/metabolites.tsv"),
        "CC BY 4.0",
        tag_prefix="v",
    ),
}
