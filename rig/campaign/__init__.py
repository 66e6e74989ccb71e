"""Campaigns. A campaign is a study of many specimens, which is kept in an ordinary folder.

These terms are used throughout the package:

- A *simple test* loads a specimen at one stress until it fractures.
- A *sequence* is a two-level test. The first stress, the *prestress*, is applied for a fraction of the mean life at
  that stress. The second stress is then applied until fracture.
- A *slot* is one planned specimen: its id, its mix and its loading.
- An *entry* is a slot together with its present state and its run, if it has one.
"""
