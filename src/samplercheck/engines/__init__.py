"""Everything that draws samples. Nothing outside this folder imports PyMC or Stan."""
