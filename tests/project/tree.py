"""What the tests of the project itself read: its sources, its pages and its list of types."""

import re

from support.launch import ROOT


def sources(*folders):
    return sorted(path for folder in folders for path in (ROOT / folder).rglob("*.[ch]"))


def pages():
    return sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/**/*.md")])


def name(path):
    return str(path.relative_to(ROOT))


def code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def types():
    """(kind, name, macro) for each type in src/register.c, such as ("pc", "gmg", "PCGMG")."""
    headers = "".join(path.read_text() for path in sources("include"))
    names = dict(re.findall(r'#define (\w+) +"(\w+)"', headers))
    rows = re.findall(r"\{(\w+), +(PC|KSP)Create_\w+\}", (ROOT / "src/register.c").read_text())
    assert rows
    return [(kind.lower(), names[macro], macro) for macro, kind in rows]


def expect_none(faults):
    listed = sorted(set(faults))
    assert not listed, "\n" + "\n".join(listed)
