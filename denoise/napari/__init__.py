"""The napari plug-in. `choices`, `source`, `preview` and `work` need neither napari nor Qt."""
