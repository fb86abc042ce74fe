"""A contract for import-linter: a folder is entered only through its `__init__.py`."""

from importlinter import Contract, ContractCheck, fields, output


def goes_past_a_door(importer: str, imported: str) -> bool:
    """Whether the import reaches into a folder that does not hold the importer."""
    folder = imported.rpartition(".")[0]
    return "." in folder and not f"{importer}.".startswith(f"{folder}.")


class Doors(Contract):
    """`other_doors` are modules inside a folder that may be imported from anywhere."""

    other_doors = fields.SetField(subfield=fields.StringField())

    def check(self, graph, verbose):
        imports = [
            (importer, imported)
            for importer in sorted(graph.modules)
            for imported in sorted(graph.find_modules_directly_imported_by(importer))
            if imported not in self.other_doors and goes_past_a_door(importer, imported)
        ]
        return ContractCheck(kept=not imports, metadata={"imports": imports})

    def render_broken_contract(self, check):
        for importer, imported in check.metadata["imports"]:
            output.print_error(f"{importer} -> {imported}", bold=False)
