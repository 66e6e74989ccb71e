"""This package writes run files so that no test is lost, and reads them again years later.

A run is the record of one test. While the test goes on, the engine appends its data to a journal (`journal`), which
survives a crash or a power cut. The HDF5 file (`writer`) follows the journal, and can be rebuilt from it (`recovery`).
When the test ends, the HDF5 file is verified and gets a checksum (`seal`), and the journal is removed.
"""
