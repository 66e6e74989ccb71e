"""The named rigs: adding, checking and calibrating them."""
