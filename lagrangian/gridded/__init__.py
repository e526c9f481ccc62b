"""Phytoplankton as grid fields, in classes of cell: the `eulerian` and `extended-eulerian` variants."""
