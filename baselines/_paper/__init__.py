"""The experiments of section 6 of arXiv:2603.04280, recomputed through the public interface."""
