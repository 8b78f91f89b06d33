from samplercheck.cli.main import script

script()
