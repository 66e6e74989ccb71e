"""The reference rig's instruments byte for byte, written from their documents and not from our drivers."""
