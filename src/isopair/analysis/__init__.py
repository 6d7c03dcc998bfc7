"""The stages that follow any assay. They read only the common tables."""
