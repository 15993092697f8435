"""Recordings from files, commands and archives."""
