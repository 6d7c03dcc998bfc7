"""Raw files of any format, read into one run type. `read.read_run` is the way in.

`formats/` has a module for each format and the catalogue that lists them; `decode/` has what they
are built from. Each hands its spectra to `assemble.Assembler`, which makes a `run.Run`.
"""
