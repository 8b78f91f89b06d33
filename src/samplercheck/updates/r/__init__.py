"""The sampling loop of an R script. The R files here answer `RLoop` in the script's process."""
