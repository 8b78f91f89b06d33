"""Running an unchanged R or Python script, and finding its data, its draws and its sampler."""
