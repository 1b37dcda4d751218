"""The file of results, and the manual's tables that are written from it."""

import json
import re
from pathlib import Path

from timing import ROOT

from validation.cases import CASES

RESULTS = Path(__file__).with_name("results.json")
FORMAT_VERSION = 1
PAGES = [ROOT / "docs" / name for name in ("validation.md", "speed.md")]
_BLOCK = re.compile(r"(<!-- validate\.py: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LAST_CELL = re.compile(r"[^|\n]*\|$", re.MULTILINE)


def read() -> dict[str, dict]:
    """Give each check's last result."""
    return json.loads(RESULTS.read_text(encoding="utf-8"))["checks"] if RESULTS.exists() else {}


def store(name: str, result: dict) -> None:
    """Replace one check's result, and write the manual's tables again."""
    content = {"format_version": FORMAT_VERSION, "checks": read() | {name: result}}
    (unfinished := RESULTS.with_suffix(".new")).write_text(
        json.dumps(content, indent=1, sort_keys=True, ensure_ascii=False) + "\n", encoding="utf-8"
    )
    unfinished.replace(RESULTS)
    write_pages()


def write_pages() -> None:
    for page in PAGES:
        page.write_text(rewritten(page.read_text(encoding="utf-8")), encoding="utf-8")


def rewritten(text: str) -> str:
    """Give a page with each marked table as the results have it."""
    results = read()
    return _BLOCK.sub(lambda found: f"{found[1]}\n{_block(found[2], results)}\n\n{found[3]}", text)


def _block(name: str, results: dict[str, dict]) -> str:
    if name == "quick":
        return _quick(results)
    if name == "studies":
        return _studies(results)
    if name not in results:
        return "This check has no result yet."
    output = results[name]["output"]
    # A target is the concern of whoever runs the check.
    return _LAST_CELL.sub("", output) if "| Target |\n" in output else output


def _quick(results: dict[str, dict]) -> str:
    lines = [
        "| Case | SNR | Steps of the correction | ln B less the reference's | Largest difference |",
        "|---|---|---|---|---|",
    ]
    for name, case in CASES.items():
        if own := results.get(name):
            lines.append(
                f"| {case.title} | {own['snr']:,.0f} | {own['steps']} | "
                f"{own['log_bayes_factor_offset']:+.2f} | {own['difference']:.2f} "
                f"(`{own['worst']}`) |"
            )
    return "\n".join(lines)


def _studies(results: dict[str, dict]) -> str:
    lines = [
        "| Study | Injections | SNR | Faint | Combined p | Joint p | That of the truths | Lowest p "
        "| Largest ln L spread |",
        "|---" * 9 + "|",
    ]
    for name, own in results.items():
        if "injections" in own:
            joint, truths = (
                "" if own[x] is None else f"{own[x]:.2f}" for x in ("joint_p", "truth_joint_p")
            )
            snrs = " to ".join(f"{x:.1f}" if x < 10 else f"{x:,.0f}" for x in own["snr"])
            lines.append(
                f"| `{name}` | {own['injections']:,} | {snrs} | {own['faint']} | "
                f"{own['combined_p']:.2f} | {joint} | {truths} | "
                f"{own['lowest'][1]:.2g} (`{own['lowest'][0]}`) | {own['spread']:.3f} |"
            )
    return "\n".join(lines)
