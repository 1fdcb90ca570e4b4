"""The experiments of Biscani and Izzo, MNRAS 504 (2021) 2614, repeated with jetstep. See docs/paper.md."""
