"""The options, messages, links and make targets that the manual names are those of the product."""

import functools
import re

from project.tree import code_blocks, expect_none, name, pages, sources, types
from support.launch import ROOT, launch


@functools.cache
def help_text(arguments):
    result = launch("bin/setka-solve", f"-help {arguments}")
    assert result.returncode == 0, result.stdout[-1000:]
    return result.stdout


def real_options():
    """Each option that -help shows for a type, with the spelling that a page may use for all types at once."""
    return {
        f"-{kind}_{type_name}_{rest}": f"-{kind}_<type>_{rest}"
        for kind, type_name, _ in types()
        for rest in re.findall(rf"^ +-{kind}_{type_name}_(\w+)", help_text(f"-{kind}_type {type_name}"), re.MULTILINE)
    }


def tabled_options(some_pages):
    cells = (
        cell for page in some_pages for cell in re.findall(r"^\| *(`-.*?)(?<!\\)\|", page.read_text(), re.MULTILINE)
    )
    return {option for cell in cells for option in re.findall(r"`(-[\w<>]+)", cell)}


def test_every_option_is_in_a_table():
    tabled, real = tabled_options(pages()), real_options()
    assert real
    expect_none(option for option, shared in real.items() if not {option, shared} & tabled)


def test_every_option_in_the_manual_and_the_sources_exists():
    """An option of an inner solver, or a bare prefix, is PETSc's to read."""
    real = real_options()
    known = {*real, *real.values()}
    ours = "|".join([*(f"{kind}_{type_name}" for kind, type_name, _ in types()), "pc_<type>", "ksp_<type>"])
    expect_none(
        f"{name(path)}: {option}"
        for path in [*pages(), *sources("src", "include", "tutorials", "tools")]
        for option, rest in re.findall(rf"(?<![\w-])(-(?:{ours})(_\w+))", path.read_text())
        if option not in known and not re.search(r"_(ksp|pc|mat|eps)_|_$", rest)
    )


def test_the_options_of_setka_solve_are_those_of_its_page():
    section = re.search(r"^setka-solve:\n((?: .*\n)+)", help_text(""), re.MULTILINE)[1]
    tabled = {option for option in tabled_options([ROOT / "docs/setka-solve.md"]) if not option.startswith("-ksp_")}
    assert set(re.findall(r"^ +(-\w+)", section, re.MULTILINE)) == tabled


def test_the_messages_under_troubleshooting_are_in_the_sources():
    """A message is quoted in the first cell of a row; … stands for what varies. PETSc's own are in the last section."""
    code = re.sub(r'"\s*\\?\s*"', "", "".join(source.read_text() for source in sources("src", "tools")))
    text = (ROOT / "docs/troubleshooting.md").read_text().partition("## Messages from PETSc")[0]
    quotes = [quote for cell in re.findall(r"^\| (`.*?) \|", text, re.MULTILINE) for quote in cell.split("`")[1::2]]
    assert quotes
    expect_none(part.strip() for quote in quotes for part in quote.split("…") if part.strip() not in code)


def test_links_lead_to_files():
    expect_none(
        f"{name(page)}: {link}"
        for page in pages()
        for link in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text())
        if not (page.parent / link).exists()
    )


def test_make_commands_name_targets():
    makefiles = "".join(path.read_text() for path in [ROOT / "makefile", *ROOT.glob("*/*.mk")])
    targets = " ".join(re.findall(r"^([a-z][a-z -]*):", makefiles, re.MULTILINE)).split()
    expect_none(
        f"{name(page)}: make {target}"
        for page in pages()
        for block in code_blocks(page, "sh")
        for target in re.findall(r"^make ([a-z-]+)(?:\s|$)", block, re.MULTILINE)
        if target not in targets and not target.startswith("-")
    )
