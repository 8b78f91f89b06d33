"""The names that a Stan program declares, by which a script's data and draws are found."""

from samplercheck.draws import Shape
from samplercheck.engines.stan import source
from samplercheck.engines.stan.data import simple_size
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case


def names(case: Case, numbers: Data) -> ModelNames:
    program = source.program_of(case)
    blocks = source.blocks(program)
    shapes: dict[str, Shape | None] = {}
    for block in ("parameters", "transformed parameters", source.GENERATED):
        for declared in source.declarations(blocks.get(block, "")):
            sizes = [simple_size(size, numbers) for size in (*declared.outer, *declared.inner)]
            known = tuple(size for size in sizes if size is not None)
            shapes[declared.name] = known if len(known) == len(sizes) else None
    data = source.declared(program, "data")
    arrays = tuple(name for name, shape in shapes.items() if shape is None)
    parameters = source.declared(program, "parameters")
    return ModelNames(shapes, parameters, arrays, data, needed=data, is_complete=True)
