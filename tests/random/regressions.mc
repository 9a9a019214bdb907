# Programs that once failed, shrunk by fuzz.py. Each is compared with the oracle in every mode.
