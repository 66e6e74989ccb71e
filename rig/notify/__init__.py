"""Notifications about a running test, by e-mail or chat.

A recipient is a name and the URL of a service. The URL holds a password or a token, so it is kept in a private file of
the user. Station files and run files refer to recipients only by name.
"""
