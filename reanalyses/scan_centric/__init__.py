"""The scan-centric paper: RSD by processing step, and isotope ratios against averaged scans."""
