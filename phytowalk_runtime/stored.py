"""How a class declares the state that a checkpoint keeps."""


class StoredAs(dict[str, "str | StoredAs"]):
    """Each name in a checkpoint, with the attribute that holds its value, or with a group of further names.

    The names and their order are part of the format. The attributes may be renamed freely.
    """
