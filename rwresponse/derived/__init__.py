"""Result to result: fits, the local field correction, extrapolations and the stiffness series."""
