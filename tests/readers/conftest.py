import pytest


@pytest.fixture(scope="session")
def offline_psims():
    """psims, and pyteomics through it, would otherwise download their vocabularies."""
    from psims.controlled_vocabulary import controlled_vocabulary

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(controlled_vocabulary.obo_cache, "use_remote", False)
        yield controlled_vocabulary
