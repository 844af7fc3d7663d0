"""The graph view's kernels. They have their own folder, since the disk cache goes by folder."""
