"""The kernels of the graph view. They have their own folder, since the disk cache goes by folder."""
