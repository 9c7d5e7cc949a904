"""The depth of one interface, such as the Moho or a basin's floor, from a grid of its field."""
