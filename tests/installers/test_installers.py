"""Each installer installs an older version, upgrades it and removes it. Run as root, after
`cargo xtask dist` for Linux and for Windows, as .ci/release does."""

import os
import shutil
import subprocess
import tarfile
import tomllib
from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile

ROOT = Path(__file__).resolve().parents[2]
VERSION = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
LINUX, WINDOWS = (
    ROOT / "target" / "dist" / f"stillvoice-{VERSION}-{it}-x86_64" for it in ("linux", "windows")
)
TAKE = ROOT / "assets" / "demo.flac"
PRESETS = sorted(path.name for path in (ROOT / "assets" / "vst3-presets").iterdir())
WINE = ROOT / "target" / "wine"
WINE_SETTINGS = {"WINEPREFIX": str(WINE), "WINEDEBUG": "-all", "LC_ALL": "C.UTF-8"}
UNINSTALL_KEY = r"Software\Microsoft\Windows\CurrentVersion\Uninstall\Stillvoice"


def run(*words, check=True, **variables):
    options = {"cwd": ROOT, "env": os.environ | variables, "capture_output": True, "text": True}
    done = subprocess.run(words, **options)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


def wine(*words, check=True):
    done = run("wine", *words, check=check, **WINE_SETTINGS)
    # An uninstaller goes on in a copy of itself.
    run("wineserver", "--wait", **WINE_SETTINGS)
    return done


def hosts_report(clap, vst3, on_windows=False):
    """Of the suite's two hosts, which play a take through these files."""
    cargo = [".ci/cross", "test", "--target=x86_64-pc-windows-gnu"]
    words = [*(cargo if on_windows else ["cargo", "test"]), "--test=suite", "installed::"]
    # As in a host, one thread makes the instances.
    words += ["--", "--test-threads=1"]
    files = {"STILLVOICE_CLAP": str(clap), "STILLVOICE_VST3": str(vst3)}
    return run(*words, check=False, **files).stdout


def age(files, presets, bundle):
    """Makes a release into an older one: its CLAP is another file, and it has more files."""
    next(files.rglob("Stillvoice.clap")).write_text("older")
    for stale in (presets / "Stale.vstpreset", bundle / "Contents" / "stale"):
        stale.write_text("older")
    next(files.rglob("docs")).joinpath("stale.md").write_text("older")


def check_files(manual, presets, bundle):
    assert sorted(path.name for path in presets.iterdir()) == sorted([*PRESETS, "Mine.vstpreset"])
    assert not (bundle / "Contents" / "stale").exists()
    assert (manual / "docs" / "plugin.md").exists() and not (manual / "docs" / "stale.md").exists()
    assert "LibriSpeech" in (manual / "CREDITS.md").read_text()
    assert "==== rustfft" in (manual / "THIRD-PARTY.txt").read_text()


def check_denoised(output):
    take = soundfile.read(TAKE)[0]
    before, after = (
        np.percentile(np.square(it[: len(take) // 4800 * 4800]).reshape(-1, 4800).mean(1), [5, 95])
        for it in (take, output)
    )
    cuts_db = 10 * np.log10(before / after)
    assert cuts_db[0] > 20 and abs(cuts_db[1]) < 2


def check_linux_plays(clap, bundle, command, tmp_path):
    assert "2 passed" in hosts_report(clap, bundle / "Contents/x86_64-linux/Stillvoice.so")
    check_denoised(pedalboard.load_plugin(str(bundle))(*soundfile.read(TAKE, dtype="float32")))
    run(command, "denoise", TAKE, tmp_path / "out.wav")
    check_denoised(soundfile.read(tmp_path / "out.wav")[0])


def test_the_deb(tmp_path):
    deb, older = f"{LINUX}.deb", tmp_path / "older"
    bundle, clap = Path("/usr/lib/vst3/Stillvoice.vst3"), Path("/usr/lib/clap/Stillvoice.clap")
    presets = Path("/usr/share/vst3/presets/Stillvoice/Stillvoice")
    run("dpkg-deb", "--raw-extract", deb, older)
    age(older, older / presets.relative_to("/"), older / bundle.relative_to("/"))
    control = older / "DEBIAN" / "control"
    control.write_text(control.read_text().replace(f"Version: {VERSION}", "Version: 0.0.1"))
    run("dpkg-deb", "-Znone", "--build", older)
    # A slim image leaves documents out.
    install = ["dpkg", "--path-include=/usr/share/doc/stillvoice*", "--install"]
    try:
        run(*install, f"{older}.deb")
        (presets / "Mine.vstpreset").touch()
        run(*install, deb)
        check_files(Path("/usr/share/doc/stillvoice"), presets, bundle)
        check_linux_plays(clap, bundle, "/usr/bin/stillvoice", tmp_path)
        assert "Stillvoice" in run("analyseplugin", "/usr/lib/ladspa/stillvoice_ladspa.so").stdout
        listed = [Path(it) for it in run("dpkg", "--listfiles", "stillvoice").stdout.splitlines()]
        run("dpkg", "--remove", "stillvoice")
        assert not any(path.is_file() for path in listed) and not bundle.exists()
        assert os.listdir(presets) == ["Mine.vstpreset"]
        assert "2 failed" in hosts_report(clap, bundle / "Contents/x86_64-linux/Stillvoice.so")
    finally:
        run("dpkg", "--purge", "stillvoice")
        (presets / "Mine.vstpreset").unlink(missing_ok=True)


def test_the_archives_script(tmp_path):
    home, older = tmp_path / "Zoë's $HOME * here", tmp_path / "older"
    with tarfile.open(f"{LINUX}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    shutil.copytree(tmp_path / LINUX.name, older)
    age(older, older / "vst3-presets", older / "Stillvoice.vst3")
    presets, bundle = home / ".vst3/presets/Stillvoice/Stillvoice", home / ".vst3/Stillvoice.vst3"
    manual = home / ".local/share/doc/stillvoice"

    def script(folder, *words, check=True):
        return run(folder / "install.sh", *words, check=check, HOME=str(home), XDG_DATA_HOME="")

    def files():
        return {path: path.read_bytes() for path in home.rglob("*") if path.is_file()}

    script(older)
    own = [presets / "Mine.vstpreset", presets / PRESETS[0], home / ".config/stillvoice/presets/a"]
    for path in own:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("mine")
    script(tmp_path / LINUX.name)
    check_files(manual, presets, bundle)
    command = home / ".local/bin/stillvoice"
    check_linux_plays(home / ".clap/Stillvoice.clap", bundle, command, tmp_path)
    # The copy beside the manual has nothing to install.
    before = files()
    assert script(manual, check=False).returncode != 0 and files() == before
    script(manual, "--remove")
    assert files() == dict.fromkeys(own, b"mine")


@pytest.mark.parametrize(
    ("mode", "hive", "common", "programs", "data"),
    [
        ("/AllUsers", "HKLM", "Program Files/Common Files", "Program Files", "ProgramData"),
        (
            "/CurrentUser",
            "HKCU",
            "users/root/AppData/Local/Programs/Common",
            "users/root/AppData/Local/Programs",
            "users/root/AppData/Roaming",
        ),
    ],
)
def test_the_windows_installer(tmp_path, mode, hive, common, programs, data):
    common, programs, data = (WINE / "drive_c" / it for it in (common, programs, data))
    bundle, clap = common / "VST3/Stillvoice.vst3", common / "CLAP/Stillvoice.clap"
    vst3, folder = bundle / "Contents/x86_64-win/Stillvoice.vst3", programs / "Stillvoice"
    presets, older = data / "VST3 Presets/Stillvoice/Stillvoice", tmp_path / "older"
    assert "2 failed" in hosts_report(clap, vst3, on_windows=True)
    shutil.copytree(WINDOWS, older)
    age(older, older / "vst3-presets", older / "Stillvoice.vst3")
    names = ["-DVERSION=0.0.1", "-DARCH=x86_64", f"-DFILES={older}", f"-DOUTPUT={older}.exe"]
    run("makensis", *names, "xtask/installers/windows.nsi")

    def registered(name):
        return wine("reg", "query", rf"{hive}\{UNINSTALL_KEY}", "/v", name, check=False).stdout

    wine(f"{older}.exe", "/S", mode)
    assert "0.0.1" in registered("DisplayVersion")
    own = [presets / "Mine.vstpreset", data / "stillvoice/presets/a.json"]
    for path in own:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    wine(f"{WINDOWS}.exe", "/S", mode)
    assert VERSION in registered("DisplayVersion") and mode in registered("UninstallString")
    check_files(folder / "manual", presets, bundle)
    assert "2 passed" in hosts_report(clap, vst3, on_windows=True)
    wine(folder / "stillvoice.exe", "denoise", f"Z:{TAKE}", f"Z:{tmp_path}/out.wav")
    check_denoised(soundfile.read(tmp_path / "out.wav")[0])

    # A command that waits for its input stands in for a host that has a plugin loaded.
    words, settings = ["wine", folder / "stillvoice.exe", "denoise", "-", "-"], WINE_SETTINGS
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "env": os.environ | settings}
    with subprocess.Popen(words, **pipes) as busy:
        busy.stdin.write((tmp_path / "out.wav").read_bytes()[:30_000])
        busy.stdin.flush()
        assert busy.stdout.read(4) == b"RIFF"
        assert run("wine", f"{older}.exe", "/S", mode, check=False, **settings).returncode != 0
    check_files(folder / "manual", presets, bundle)
    assert clap.read_bytes() == (WINDOWS / clap.name).read_bytes()

    wine(folder / "uninstall.exe", "/S", mode)
    assert not any(path.exists() for path in (bundle, clap, folder))
    assert VERSION not in registered("DisplayVersion")
    assert os.listdir(presets) == ["Mine.vstpreset"]
    for path in own:
        path.unlink()
