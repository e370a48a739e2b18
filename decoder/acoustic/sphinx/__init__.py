"""Reading CMU Sphinx model folders. `folder.read_folder` puts the parts together."""
