"""Small studies for the tests."""

from bridge.settings import load_settings
from lut.tableset import shipped_path
from sumo_scenarios.bundled import export_bundled
from sumo_scenarios.traffic import Traffic

MASTS = "duration_s = 0.24\n" + "".join(
    f"[[nodes.rsu]]\nid = 'at {x}'\nx_m = {x}\ny_m = 0\n" for x in (0, 40, 300)
)
"""Three roadside units on open ground: the quickest run there is."""


def write_study(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "masts.toml").write_text(MASTS)
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def sumo_study(folder):
    """Its config names files in awkward ways, and has SUMO write into a folder."""
    config = load_settings(export_bundled("crossing", folder / "town", Traffic())).sumo.config
    (folder / "town" / "roads.net.xml").rename(folder / "roads.net.xml")
    (folder / "town" / "traffic.rou.xml").rename(folder / "traffic.rou.xml")
    (folder / "town" / "results").mkdir()
    (folder / "town" / "view.xml").write_text("<viewsettings/>")
    config.write_text(
        config.read_text()
        .replace('"roads.net.xml"', f'"{folder}/roads.net.xml"')
        .replace('"traffic.rou.xml"', '"../traffic.rou.xml"')
        .replace("</input>", '</input><tripinfo-output value="results/trips.xml"/>')
        .replace("</input>", '</input><gui-settings-file value="view.xml"/>')
    )
    (folder / "tables").mkdir()
    (folder / "tables" / "own.msgpack").write_bytes(shipped_path().read_bytes())
    return write_study(
        folder,
        'scenario = "town"\ntable = "tables"\nduration_s = 2.4\nseeds = 4\n'
        "[vary]\ntx_power_dbm = [0, 20]\n",
    )
