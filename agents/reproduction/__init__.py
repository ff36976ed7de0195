"""The paper's Figures 3 to 5 and Table 3, made again on this project's microgrids."""
