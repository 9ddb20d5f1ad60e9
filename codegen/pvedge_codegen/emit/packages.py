"""For programs of the user's own: the viper scorer, an ESP-IDF component and an Arduino library.

Neither of the last two was built with its SDK.
"""

from pvedge_codegen.emit.c_sources import STATE_HEADER, c_sources, input_identifiers
from pvedge_codegen.emit.templating import render
from pvedge_codegen.firmware_files import firmware_folder
from pvedge_codegen.fixed_point.compiled import Compiled


def package_files(compiled: Compiled, prefix: str) -> dict[str, str]:
    if compiled.onnx_only or not compiled.estimators:
        return {}
    sources = c_sources(compiled, prefix)
    component, library = f"esp-idf/{prefix}", f"arduino/{prefix}"
    files = {path.name: path.read_text(encoding="utf-8") for path in firmware_folder("viper").glob("*.py")}
    for name, text in sources.items():
        is_public = name in (f"{prefix}.h", STATE_HEADER)
        files[f"{component}/include/{name}" if is_public else f"{component}/{name}"] = text
        files[f"{library}/src/{name}"] = text
    name = compiled.model.main_name
    values = {
        "compiled": compiled,
        "prefix": prefix,
        "name": name,
        "identifiers": input_identifiers(compiled.model.main.input_names),
        "c_files": [source for source in sources if source.endswith(".c")],
    }
    return files | {
        f"{component}/CMakeLists.txt": render("CMakeLists.txt.j2", **values),
        f"{library}/library.properties": render("library.properties.j2", **values),
        f"{library}/examples/Estimate/Estimate.ino": render("Estimate.ino.j2", **values),
    }
