"""The names that a Stan program declares, by which a script's data and draws are found."""

from samplercheck.draws import Shape
from samplercheck.engines.stan.data import simple_size
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.program import read
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case


def names(case: Case, numbers: Data) -> ModelNames:
    program = read(case).text
    blocks = source.blocks(program)
    shapes: dict[str, Shape | None] = {}
    for block in ("parameters", "transformed parameters", source.GENERATED):
        for declared in source.declarations(blocks.get(block, "")):
            sizes = [
                simple_size(source.as_written(size), numbers)
                for size in (*declared.outer, *declared.inner)
            ]
            known = tuple(size for size in sizes if size is not None)
            shapes[source.as_written(declared.name)] = known if len(known) == len(sizes) else None
    data = source.written_names(program, "data")
    arrays = tuple(name for name, shape in shapes.items() if shape is None)
    parameters = source.written_names(program, "parameters")
    return ModelNames(shapes, parameters, arrays, data, needed=data, is_complete=True)
