"""Where kernels run: the protocol that the later stages see, and the engine inside this process."""
