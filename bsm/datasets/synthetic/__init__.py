"""Simulated patients, and real beats laid down in simulated rhythms."""
