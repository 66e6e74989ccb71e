"""These emulators speak the instruments' own protocols, so that the real drivers can be tested without hardware.

They were written from the instruments' documents, and not from our drivers.
"""
