"""Measures how well bits tell fingerprinting libraries from ordinary ones, by the area under the ROC curve.

The default model is set against the model `builtin-1`, against counting surfaces, and against shuffled prices. Whether
a library is a fingerprinter is taken from its package's own description.

Usage:
    python benchmarks/telling_libraries_apart.py FOLDER --install    (gets the libraries from npm)
    python benchmarks/telling_libraries_apart.py FOLDER              (run this where only loopback is reachable)
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import measuring  # noqa: F401 (makes `support` importable)
import numpy as np
from roc import area_under_roc

import fpgauge
from support.web import Web

SHUFFLES = 1000


class Library(NamedTuple):
    bundle: str
    """The path of its script, inside its package."""
    call: str
    """JavaScript that uses it."""


# JavaScript expressions that add an element to the page.
NEW_BOX = "document.body.appendChild(Object.assign(document.createElement('div'), {style: 'width:400px;height:300px'}))"
NEW_CANVAS = "document.body.appendChild(document.createElement('canvas'))"

FINGERPRINTERS = {
    "@fingerprintjs/fingerprintjs@5.2.0": Library(
        "dist/fp.min.js", "FingerprintJS.load({monitoring:false}).then(a=>a.get())"
    ),
    "fingerprintjs@0.5.3": Library("fingerprint.js", "new Fingerprint({canvas:true}).get()"),
    "fingerprintjs2@2.1.4": Library("dist/fingerprint2.min.js", "Fingerprint2.get(()=>{})"),
    "@thumbmarkjs/thumbmarkjs@1.11.0": Library(
        "dist/thumbmark.umd.js", "new ThumbmarkJS.Thumbmark({logging:false}).get()"
    ),
    "clientjs@0.2.1": Library("dist/client.base.min.js", "new ClientJS().getFingerprint()"),
    "imprintjs@1.0.0": Library(
        "dist/imprint.min.js",
        "imprint.test(['audio','canvas','installedFonts','language','platform','screenResolution','timezoneOffset','userAgent','webGl'])",
    ),
    "get-browser-fingerprint@2.1.1": Library("src/index.js", "import('/lib.js').then(m=>m.default())"),
}
ORDINARY = {
    "jquery@4.1.0": Library("dist/jquery.min.js", "$(window).width()"),
    "chart.js@4.6.3": Library(
        "dist/chart.umd.min.js",
        f"new Chart({NEW_CANVAS},{{type:'bar',data:{{labels:['May'],datasets:[{{data:[3]}}]}}}}).toBase64Image()",
    ),
    "leaflet@1.9.4": Library("dist/leaflet.js", f"L.map({NEW_BOX}).setView([0,0],2)"),
    "echarts@5.5.1": Library(
        "dist/echarts.min.js",
        f"echarts.init({NEW_BOX}).setOption({{xAxis:{{data:['a']}},yAxis:{{}},series:[{{type:'bar',data:[1]}}]}})",
    ),
    "three@0.149.0": Library(
        "build/three.min.js",
        "new THREE.WebGLRenderer().render(new THREE.Scene(),new THREE.PerspectiveCamera())",
    ),
    "pixi.js@7.4.2": Library(
        "dist/pixi.min.js",
        "new PIXI.Application({autoStart:false}).stage.addChild(new PIXI.Text('Hello')).width",
    ),
    "video.js@8.17.4": Library(
        "dist/video.min.js", "videojs(document.body.appendChild(document.createElement('video')))"
    ),
    "swiper@11.1.14": Library(
        "swiper-bundle.min.js",
        f"new Swiper(Object.assign({NEW_BOX},{{innerHTML:'<p class=swiper-wrapper>'}}),{{breakpoints:{{640:{{}},1024:{{}}}}}})",
    ),
    "moment@2.30.1": Library("min/moment.min.js", "moment().format()"),
    "luxon@3.5.0": Library("build/global/luxon.min.js", "luxon.DateTime.now().toLocaleString()"),
    "bowser@2.11.0": Library("es5.js", "bowser.parse(navigator.userAgent)"),
    "howler@2.2.4": Library("dist/howler.min.js", "Howler.volume(0.5); Howler.codecs('mp3')"),
    "aos@2.3.4": Library("dist/aos.js", "AOS.init({disable:'mobile'})"),
    "lazysizes@5.3.2": Library("lazysizes.min.js", "lazySizes.init()"),
}
LIBRARIES = FINGERPRINTERS | ORDINARY
IS_FINGERPRINTER = [package in FINGERPRINTERS for package in LIBRARIES]
SITES = [f"lib{number}.test" for number in range(len(LIBRARIES))]


def install_libraries(folder):
    """Installs the libraries with npm, and returns its exit code."""
    options = ["--prefix", folder, "--ignore-scripts", "--legacy-peer-deps", "--no-audit"]
    return subprocess.call(["npm", "install", *options, *LIBRARIES])


def build_pages(folder):
    """Makes a site for each library, which loads it and calls it."""
    pages = {}
    for site, (package, library) in zip(SITES, LIBRARIES.items(), strict=True):
        # An ES module is loaded by its call.
        is_module = "import(" in library.call
        library_tag = "" if is_module else "<script src=/lib.js></script>"
        pages[f"{site}/"] = f"<!doctype html><body>{library_tag}<script>{library.call}</script>"

        package_name = package.rpartition("@")[0]
        pages[f"{site}/lib.js"] = (folder / "node_modules" / package_name / library.bundle).read_bytes()
    return pages


def stable_reads(explanation):
    """Returns a site's reads, except those of volatile surfaces."""
    return explanation.reads.query("kind != 'volatile'")


def areas_with_shuffled_prices(explanations):
    """Returns the area for each random shuffle of the prices. A library's score is the plain sum of its prices."""
    price_of_surface = {}
    surfaces_of_library = []
    for explanation in explanations:
        priced_reads = stable_reads(explanation).dropna(subset="bits")
        prices = priced_reads.groupby("priced_as").bits.max()
        price_of_surface.update(prices.to_dict())
        surfaces_of_library.append(list(prices.index))

    rng = np.random.default_rng(0)
    areas = []
    for _ in range(SHUFFLES):
        shuffled_prices = rng.permutation(list(price_of_surface.values()))
        shuffled_price_of_surface = dict(zip(price_of_surface, shuffled_prices, strict=True))
        scores = []
        for surfaces in surfaces_of_library:
            scores.append(sum(shuffled_price_of_surface[surface] for surface in surfaces))
        areas.append(area_under_roc(scores, IS_FINGERPRINTER))
    return np.array(areas)


def print_results(run):
    explanations = [fpgauge.explain(run, site) for site in SITES]
    bits = [explanation.bits for explanation in explanations]
    builtin_1_bits = [fpgauge.explain(run, site, model="builtin-1").bits for site in SITES]
    surface_counts = [stable_reads(explanation).surface.nunique() for explanation in explanations]
    for package, explanation, surface_count in zip(LIBRARIES, explanations, surface_counts, strict=True):
        print(f"{package:38} {explanation.bits_low:5.1f} to {explanation.bits:5.1f} bits, {surface_count:4} surfaces")

    bits_area = area_under_roc(bits, IS_FINGERPRINTER)
    builtin_1_area = area_under_roc(builtin_1_bits, IS_FINGERPRINTER)
    counting_area = area_under_roc(surface_counts, IS_FINGERPRINTER)
    print(
        f"Area under the ROC curve: bits {bits_area:.3f}; builtin-1 {builtin_1_area:.3f}; "
        f"counting surfaces {counting_area:.3f}"
    )

    shuffled_areas = areas_with_shuffled_prices(explanations)
    share_as_good = np.mean(shuffled_areas >= bits_area)
    print(
        f"Shuffled prices: mean {shuffled_areas.mean():.3f}; "
        f"{share_as_good:.0%} of shuffles do as well as the real ones"
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, help="where the libraries are installed")
    parser.add_argument("--install", action="store_true", help="only install the libraries")
    arguments = parser.parse_args()
    if arguments.install:
        sys.exit(install_libraries(arguments.folder))

    with Web(build_pages(arguments.folder)) as web, tempfile.TemporaryDirectory() as run_folder:
        run = web.crawl(SITES, run_folder, dwell=3, concurrency=3)
        # A library that threw an error may not have made all its reads.
        errors_of_site = run.visits.set_index("site").page_errors.to_dict()
        assert all(len(errors) == 0 for errors in errors_of_site.values()), errors_of_site
        print_results(run)


if __name__ == "__main__":
    main()
