"""The controlled vocabularies whose terms the exports use: name, version and address."""

PSI_MS = ("PSI-MS controlled vocabulary", "4.1.258", "https://purl.obolibrary.org/obo/ms.obo")
