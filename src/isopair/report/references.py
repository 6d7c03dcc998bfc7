"""The works that a methods text can cite. One is listed if the text names its authors as here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Work:
    cited_as: str
    authors: str
    title: str
    source: str | None = None
    """The journal, year, volume and pages, as far as they could be confirmed."""
    doi: str | None = None

    def __str__(self) -> str:
        parts = [self.authors, self.title, self.source]
        return " ".join(
            [*(f"{part}." for part in parts if part), *[f"doi:{self.doi}"] * bool(self.doi)]
        )


WORKS = (
    Work(
        "Mölder et al.",
        "Mölder F, Jablonski KP, Letcher B, et al",
        "Sustainable data analysis with Snakemake",
        "F1000Research 2021, 10, 33",
        "10.12688/f1000research.29032.2",
    ),
    Work(
        "Hubbard et al.",
        "Hubbard A, Connelly L, Kambhampati S, Evans B, Baxter I",
        "A novel paradigm for optimal mass feature peak picking in large scale LC-MS datasets "
        "using the 'isopair': isoLock, autoCredential and anovAlign",
        "bioRxiv 2021",
        "10.1101/2021.12.05.471237",
    ),
    Work(
        "Kumler et al.",
        "Kumler W, Hazelton BJ, Ingalls AE",
        "Picky with peakpicking: assessing chromatographic peak quality with simple metrics in "
        "metabolomics",
        "BMC Bioinformatics 2023, 24, 404",
        "10.1186/s12859-023-05533-4",
    ),
    Work(
        "Du, Smirnov and Sumner",
        "Du X, Smirnov A, Sumner S",
        "ADAP: a suite of computational algorithms and software tool for preprocessing mass "
        "spectrometry-based metabolomics data",
    ),
    Work(
        "Myers et al.",
        "Myers OD, Sumner SJ, Li S, Barnes S, Du X",
        "One step forward for reducing false positive and false negative compound "
        "identifications from mass spectrometry metabolomics data: new algorithms for "
        "constructing extracted ion chromatograms and detecting chromatographic peaks",
        "Anal Chem 2017, 89, 8696-8703",
        "10.1021/acs.analchem.7b00947",
    ),
    Work(
        "Eilertz et al.",
        "Eilertz D, Mitterer M, Buescher JM",
        "automRm: an R package for fully automatic LC-QQQ-MS data preprocessing powered by "
        "machine learning",
        "Anal Chem 2022, 94, 6163-6171",
        "10.1021/acs.analchem.1c05224",
    ),
    Work(
        "Flight, Mitchell",
        "Flight RM, Mitchell JM, Moseley HNB",
        "Scan-centric, frequency-based method for characterizing peaks from direct injection "
        "Fourier transform mass spectrometry experiments",
        "Metabolites 2022, 12, 515",
        "10.3390/metabo12060515",
    ),
    Work(
        "Li et al.",
        "Li Y, Kind T, Folz J, et al",
        "Spectral entropy outperforms MS/MS dot product similarity for small-molecule compound "
        "identification",
        "Nat Methods 2021, 18, 1524-1531",
        "10.1038/s41592-021-01331-z",
    ),
    Work(
        "Sumner et al.",
        "Sumner LW, Amberg A, Barrett D, et al",
        "Proposed minimum reporting standards for chemical analysis",
        "Metabolomics 2007, 3, 211-221",
        "10.1007/s11306-007-0082-2",
    ),
    Work(
        "Dieterle et al.",
        "Dieterle F, Ross A, Schlotterbeck G, Senn H",
        "Probabilistic quotient normalization as robust method to account for dilution of "
        "complex biological mixtures. Application in 1H NMR metabonomics",
        "Anal Chem 2006, 78, 4281-4290",
        "10.1021/ac051632c",
    ),
    Work(
        "Boysen et al.",
        "Boysen AK, Heal KR, Carlson LT, Ingalls AE",
        "Best-matched internal standard normalization in liquid chromatography-mass spectrometry "
        "metabolomics applied to environmental samples",
        "Anal Chem 2018",
        "10.1021/acs.analchem.7b04400",
    ),
    Work(
        "Broadhurst et al.",
        "Broadhurst D, Goodacre R, Reinke SN, et al",
        "Guidelines and considerations for the use of system suitability and quality control "
        "samples in mass spectrometry assays applied in untargeted clinical metabolomic studies",
        "Metabolomics 2018, 14, 72",
        "10.1007/s11306-018-1367-3",
    ),
    Work(
        "Lewis et al.",
        "Lewis MR, Pearce JTM, Spagou K, et al",
        "Development and application of ultra-performance liquid chromatography-TOF MS for "
        "precision large scale urinary metabolic phenotyping",
        "Anal Chem 2016, 88, 9004-9013",
        "10.1021/acs.analchem.6b01481",
    ),
    Work(
        "Kenward and Roger",
        "Kenward MG, Roger JH",
        "Small sample inference for fixed effects from restricted maximum likelihood",
        "Biometrics 1997, 53, 983-997",
        "10.2307/2533558",
    ),
    Work(
        "Satterthwaite",
        "Satterthwaite FE",
        "An approximate distribution of estimates of variance components",
        "Biometrics Bulletin 1946, 2, 110-114",
        "10.2307/3002019",
    ),
    Work(
        "Smyth, 2004",
        "Smyth GK",
        "Linear models and empirical Bayes methods for assessing differential expression in "
        "microarray experiments",
        "Stat Appl Genet Mol Biol 2004, 3, Article 3",
        "10.2202/1544-6115.1027",
    ),
    Work(
        "Benjamini and Hochberg",
        "Benjamini Y, Hochberg Y",
        "Controlling the false discovery rate: a practical and powerful approach to multiple "
        "testing",
        "J R Stat Soc B 1995, 57, 289-300",
        "10.1111/j.2517-6161.1995.tb02031.x",
    ),
    Work(
        "Anderson, 2001",
        "Anderson MJ",
        "A new method for non-parametric multivariate analysis of variance",
        "Austral Ecol 2001, 26, 32-46",
        "10.1111/j.1442-9993.2001.01070.pp.x",
    ),
    Work(
        "Barker and Rayens",
        "Barker M, Rayens W",
        "Partial least squares for discrimination",
        "J Chemom 2003, 17, 166-173",
        "10.1002/cem.785",
    ),
)


def cited(text: str) -> list[str]:
    """The references of a text, in the order in which it cites them."""
    found = sorted(
        (work for work in WORKS if work.cited_as in text), key=lambda w: text.find(w.cited_as)
    )
    return [str(work) for work in found]
