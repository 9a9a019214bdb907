"""A small project of a user's."""

SOURCE = """\
def energy(K: spd[n, n], x: vector[n], data: const[vector[n]]):
    return (x - data) @ solve(K, x - data) + logdet(K)
"""
ENTRY = '[[tool.matcalc.modules]]\nsource = "models/energy.mc"\noutput = "app/energy.py"\n'
TESTED = ENTRY + 'tests = "tests/test_energy.py"\n'


def create(folder, settings=ENTRY, source=SOURCE):
    (folder / "models").mkdir(parents=True, exist_ok=True)
    (folder / "models/energy.mc").write_bytes(source.encode())
    (folder / "pyproject.toml").write_bytes(settings if isinstance(settings, bytes) else settings.encode())
    return folder


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
