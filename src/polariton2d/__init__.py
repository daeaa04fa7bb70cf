"""Spectra of molecules strongly coupled to a cavity."""
